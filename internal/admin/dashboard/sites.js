// Each site's traffic, and how its origins answer.
import { recentSpan } from "./chart.js";
import { heading, html, muted, number } from "./dom.js";
import { bitRate, count, milliseconds, percent, perSecond, sum } from "./format.js";
import { offloadOf } from "./traffic.js";

// Each node has its own view of a site. One of an earlier release has no figures for it.
function viewsBy(key, views) {
  const groups = new Map();
  for (const view of views) groups.set(key(view), [...(groups.get(key(view)) ?? []), view]);
  return [...groups.values()];
}

function originState(views) {
  const failing = views.filter((o) => o.state === "failing");
  if (failing.length === 0) return views.some((o) => o.state === "ok") ? ["good", "Answering"] : ["", "Not asked lately"];
  return ["bad", views.length > 1 ? `Failing for ${failing.length} of ${views.length} nodes` : "Failing"];
}

function origin(views) {
  const [level, state] = originState(views);
  const timed = views.filter((o) => o.delay_ms > 0);
  const delay = timed.length > 0 ? `, ${milliseconds(sum(timed, (o) => o.delay_ms) / timed.length)} to answer` : "";
  return html("div", { class: "origin" },
    html("span", { class: "clip", title: views[0].url }, views[0].url),
    html("span", { class: `state ${level}`, title: views.find((o) => o.error)?.error ?? "" }, state),
    muted(`${count(sum(views, (o) => o.failures))} of ${count(sum(views, (o) => o.requests))} requests failed${delay}`));
}

function site(views, seconds) {
  const recent = (field) => sum(views, (s) => s.recent[field]);
  const flow = { sent: recent("sent_bytes"), errorBytes: recent("error_bytes"), origin: recent("origin_bytes") };
  return [
    html("tr", { class: "site" },
      html("td", { class: "rest" }, html("b", { class: "clip", title: `${views[0].label}, named ${views[0].name}` }, views[0].label)),
      number(perSecond(recent("requests") / seconds), "optional"),
      number(percent(recent("errors") / recent("requests")), recent("errors") > 0 ? "problem" : ""),
      number(bitRate((8 * flow.sent) / seconds), "optional"), number(bitRate((8 * flow.origin) / seconds), "optional"), number(percent(offloadOf(flow)))),
    html("tr", {}, html("td", { class: "rest", colspan: 6 }, viewsBy((o) => o.url, views.flatMap((s) => s.origin_health)).map(origin))),
  ];
}

export function sites({ nodes, history }) {
  const seconds = recentSpan(history).seconds || 1;
  return html("table", {},
    html("tr", {}, heading("Site, and its origins"), heading("Requests a second", "number optional"), heading("Server errors", "number"),
      heading("To viewers", "number optional"), heading("From origins", "number optional"), heading("Offload", "number")),
    viewsBy((s) => s.name, nodes.flatMap((n) => n.sites.filter((s) => s.origin_health))).map((views) => site(views, seconds)));
}
