// The CPU budget, and why segments were not transrated.
import { smoothed, timeChart } from "./chart.js";
import { empty, html, meter, muted, spread } from "./dom.js";
import { count, sum } from "./format.js";

const reasonsShown = 4;

const cores = (n) => String(Number(n.toFixed(2)));

function refusals(engines) {
  const byReason = new Map();
  for (const [reason, n] of engines.flatMap((e) => Object.entries(e.refusals ?? {}))) {
    byReason.set(reason, (byReason.get(reason) ?? 0) + n);
  }
  const ranked = [...byReason].sort((a, b) => b[1] - a[1] || a[0].localeCompare(b[0]));
  if (ranked.length === 0) return muted("No segment has had to be fetched instead.");
  const rest = ranked.splice(reasonsShown);
  return [
    html("h3", {}, "Fetched instead of made, by reason"),
    html("div", { class: "bars" }, ranked.map(([reason, n]) =>
      [html("span", {}, reason), meter(n / ranked[0][1], "var(--origin)"), html("span", { class: "number" }, count(n))])),
    rest.length > 0 && muted(rest.map(([reason, n]) => `${reason} ${count(n)}`).join(" · ")),
  ];
}

export function cpu({ nodes, history }) {
  const engines = nodes.map((n) => n.transrate);
  const budget = sum(engines.filter((e) => e.enabled), (e) => e.budget);
  if (budget === 0) return empty("Transrating is off. It needs ffmpeg, and transrate.cpu_budget above 0.");
  const used = (t) => t.cpu / (t.seconds || 1);
  return [
    spread(
      html("span", {}, html("b", {}, cores(used(smoothed(history)))), ` of ${cores(budget)} cores`),
      muted(`${count(sum(engines, (e) => e.running))} running · ${count(sum(engines, (e) => e.failed))} failed`)),
    history.length > 0 && timeChart(history, { name: "Cores in use over time", value: used, top: budget, steps: 2, label: cores, colour: "var(--made)" }),
    refusals(engines),
  ];
}
