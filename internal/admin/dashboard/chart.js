// A chart of the cluster's history.
import { html, svg } from "./dom.js";
import { duration, sum } from "./format.js";

const spans = [60, 90, 120, 180, 240, 360, 480, 600, 720, 960]; // seconds; the chart widens as the history grows

// Sums the samples from `ago` seconds back over the `seconds` before that, each by weight(its age in that window).
export function totals(history, seconds, ago = 0, weight = () => 1) {
  const samples = history.filter((s) => s.ago_seconds >= ago && s.ago_seconds < ago + seconds);
  const total = (field) => sum(samples, (s) => s[field] * weight(s.ago_seconds - ago));
  return {
    seconds: total("seconds"), requests: total("requests"), errors: total("errors"), waited: total("first_byte_seconds"), cpu: total("cpu_seconds"),
    sent: total("sent_bytes"), errorBytes: total("error_bytes"), origin: total("origin_bytes"), peer: total("peer_bytes"),
  };
}

// The nodes give their sites' recent figures over the same half minute.
export const recentSpan = (history) => totals(history, 30);

// Nodes sample at different moments, so one may count a burst a sample later than another.
// A window that fades out has no edge for the two counts to fall on either side of.
export const smoothed = (history, ago = 0) => totals(history, 30, ago, (age) => Math.exp(-age / 4));

// Plots value(smoothed totals), with a gap wherever that is NaN.
export function timeChart(history, { name, value, top, steps, label, colour }) {
  const span = spans.find((s) => s >= history[0].ago_seconds) ?? history[0].ago_seconds;
  const x = (ago) => (100 * (1 - ago / span)).toFixed(2);
  const y = (v) => (100 * (1 - Math.min(1, v / top))).toFixed(2);
  const runs = [[]];
  const tips = [];
  for (const { ago_seconds: ago, seconds } of history.slice(1)) { // not every node has the oldest
    const v = value(smoothed(history, ago));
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
