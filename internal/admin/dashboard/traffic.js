// The main figures, offload, routes and recent requests.
import { recentSpan, timeChart } from "./chart.js";
import { empty, heading, html, muted, number, swatch } from "./dom.js";
import { bitRate, bytes, count, duration, milliseconds, percent, perSecond, plural, sum } from "./format.js";

// By their names in Cache-Status. Routes of a kind share a colour.
const routeKinds = new Map([
  ["memory", ["var(--accent)", "Own RAM"]],
  ["disk", ["var(--accent)", "Own disk"]],
  ["peer", ["var(--peer)", "Another node"]],
  ["transrate", ["var(--made)", "Encoded here"]],
  ["peer-transrate", ["var(--made)", "Encoded by another"]],
  ["peer-source", ["var(--made)", "Encoded from another's"]],
  ["origin", ["var(--origin)", "The origin"]],
  ["none", ["var(--line)", "The node's own answer"]],
]);

function routeName(route) {
  const [colour, meaning] = routeKinds.get(route) ?? ["var(--line)", route];
  return html("span", { title: `The route "${route}" in logs, metrics and Cache-Status` }, swatch(colour), meaning);
}

// An error page is nothing that the cache has saved, and warming can fetch more than viewers take.
const spared = ({ sent, errorBytes, origin }) => Math.max(0, sent - errorBytes - origin);
export const offloadOf = (flow) => (flow.sent > flow.errorBytes ? spared(flow) / (flow.sent - flow.errorBytes) : NaN);

function figure(name, text, note, level = "") {
  const [value, ...unit] = text.split(" ");
  return html("div", { class: `card figure ${level}` }, muted(name),
    html("span", { class: "value" }, value, unit.length > 0 && html("small", {}, ` ${unit.join(" ")}`)), muted(note));
}

export function figures({ history, nodes }) {
  const now = recentSpan(history);
  const rate = (n) => bitRate((8 * n) / (now.seconds || 1));
  const all = (value) => sum(nodes, (n) => value(n) ?? 0);
  const ever = { sent: all((n) => n.traffic.sent_bytes), errorBytes: all((n) => n.traffic.error_bytes), origin: all((n) => n.traffic.origin_bytes) };
  return [
    figure("Offload", percent(offloadOf(now)), `${bytes(spared(ever))} saved in all`),
    figure("Requests a second", perSecond(now.requests / (now.seconds || 1)), plural(all((n) => n.traffic.connections), "connection")),
    figure("Server errors", percent(now.errors / now.requests), `${count(all((n) => n.traffic.errors))} in all`, now.errors > 0 ? "bad" : ""),
    figure("Wait for the first byte", now.requests > 0 ? milliseconds((1000 * now.waited) / now.requests) : "–", "on average"),
    figure("Stored", bytes(all((n) => n.cache.bytes)), `of ${bytes(all((n) => n.cache.size))}`),
    figure("To viewers", rate(now.sent), `${bytes(ever.sent)} in all`),
    figure("From origins", rate(now.origin), `${bytes(ever.origin)} in all`),
    figure("Between nodes", rate(now.peer), `${bytes(all((n) => n.traffic.peer_bytes))} in all`),
    figure("Made at the edge", count(all((n) => n.transrate.done)), "segments in all"),
    figure("Titles known", count(Math.max(...nodes.map((n) => n.cache.titles))), "by their manifests"),
  ];
}

export function offload({ history }) {
  if (!history.some((s) => s.sent_bytes > 0)) return empty("No traffic lately. Point a player at a node, and this chart starts.");
  if (!history.some((s) => s.sent_bytes > s.error_bytes)) return empty("Every recent request has got an error.");
  return timeChart(history, { name: "Offload over time", value: offloadOf, top: 1, steps: 4, label: percent, colour: "var(--accent)" });
}

export function routes({ nodes }) {
  const reported = nodes.flatMap((n) => n.traffic.routes);
  const requests = sum(reported, (r) => r.requests);
  if (requests === 0) return empty("No requests yet.");
  const rows = [...routeKinds].map(([route, [colour]]) => {
    const own = reported.filter((r) => r.route === route);
    return { route, colour, requests: sum(own, (r) => r.requests), bytes: sum(own, (r) => r.bytes) };
  }).filter((r) => r.route !== "none" || r.requests > 0);
  return [
    html("div", { class: "mix" }, rows.filter((r) => r.requests > 0).map((r) =>
      html("div", { title: r.route, style: { flex: (100 * r.requests) / requests, "--colour": r.colour } }))),
    html("table", {},
      html("tr", {}, heading("Served from"), ["Share", "Requests", "Bytes"].map((text) => heading(text, "number"))),
      rows.map((r) => html("tr", {}, html("td", {}, routeName(r.route)),
        number(html("b", {}, percent(r.requests / requests))), number(count(r.requests)), number(bytes(r.bytes))))),
  ];
}

export function recent({ recent: requests }) {
  if (requests.length === 0) return empty("No requests yet.");
  return html("table", {},
    html("tr", {}, heading("Ago", "optional"), heading("Node", "optional"), heading("URL"), heading("Served from"),
      heading("Status", "number optional"), heading("Size", "number optional"), heading("Took", "number")),
    requests.map((r) => html("tr", {},
      html("td", { class: "muted optional" }, duration(r.ago_seconds)),
      html("td", { class: "optional" }, r.node),
      html("td", { class: r.status >= 400 ? "rest problem" : "rest" },
        html("button", { class: "plain clip", "data-url": r.url, title: `${r.method} ${r.url}: ${r.status}` }, r.method !== "GET" && `${r.method} `, r.url)),
      html("td", {}, routeName(r.route)),
      number(r.status, "optional"), number(bytes(r.bytes), "optional"), number(milliseconds(r.took_ms)))));
}
