// A chart of the cluster's history.
import { html, svg } from "./dom.js";
import { duration, sum } from "./format.js";

const spans = [60, 90, 120, 180, 240, 360, 480, 600, 720, 960]; // seconds; the chart widens as the history grows

// Sums the samples from `ago` seconds back over the `seconds` before that.
export function totals(history, seconds, ago = 0) {
  const samples = history.filter((s) => s.ago_seconds >= ago && s.ago_seconds < ago + seconds);
  return {
    seconds: sum(samples, (s) => s.seconds),
    sent: sum(samples, (s) => s.sent_bytes),
    origin: sum(samples, (s) => s.origin_bytes),
    cpu: sum(samples, (s) => s.cpu_seconds),
  };
}

// Plots value(totals of the last `smoothing` seconds), with a gap wherever that is NaN.
export function timeChart(history, { name, value, smoothing, top, steps, label, colour }) {
  const span = spans.find((s) => s >= history[0].ago_seconds) ?? history[0].ago_seconds;
  const x = (ago) => (100 * (1 - ago / span)).toFixed(2);
  const y = (v) => (100 * (1 - Math.min(1, v / top))).toFixed(2);
  const runs = [[]];
  const tips = [];
  for (const { ago_seconds: ago, seconds } of history) {
    const v = value(totals(history, smoothing, ago));
    if (Number.isNaN(v)) {
      runs.push([]);
      continue;
    }
    runs.at(-1).push([x(ago), y(v)]);
    tips.push(svg("rect", { x: x(ago + seconds / 2), width: (100 * seconds) / span, height: 100 },
      svg("title", {}, `${label(v)}, ${duration(ago)} ago`)));
  }
  const drawn = runs.filter((run) => run.length > 0);
  const line = (run) => `M${run[0]}L${run.join(" ")}`;
  const levels = Array.from({ length: steps + 1 }, (_, i) => top * (1 - i / steps));
  return html("div", { class: "chart", style: { "--colour": colour } },
    html("div", { class: "y" }, levels.map((level) => html("span", {}, label(level)))),
    html("div", { class: "plot" },
      svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": name },
        svg("path", { class: "grid", d: levels.map((level) => `M0,${y(level)}H100`).join("") }),
        svg("path", { class: "area", d: drawn.map((run) => `${line(run)}V100H${run[0][0]}Z`).join("") }),
        svg("path", { class: "line", d: drawn.map(line).join("") }),
        tips)),
    html("div", { class: "x spread" }, [`${duration(span)} ago`, `${duration(span / 2)} ago`, "now"].map((text) => html("span", {}, text))));
}
