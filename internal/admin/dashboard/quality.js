// What the radio allows, what viewers ask for, and what the policy makes of the two.
import { empty, extent, html, muted, swatch } from "./dom.js";
import { bitRate, percent, plural } from "./format.js";

function source({ name, rni }) {
  if (rni.source === "none") return muted(`${name} has no radio source of its own.`);
  if (rni.last_error) return html("p", { class: "problem" }, `The radio source of ${name} fails: ${rni.last_error}`);
  return muted(`${name} hears of ${plural(rni.ues, "phone")} from ${rni.source} (${rni.state}).`);
}

export function quality({ quality: q, nodes }) {
  if (!q) return [empty("Shown once a video title has been requested."), source(nodes[0])];
  const series = [
    { name: "Radio allows", shares: q.radio, colour: "var(--peer)" },
    { name: "Requested", shares: q.requested, colour: "var(--origin)" },
    { name: "What the cache expects", shares: q.used, colour: "var(--accent)" },
  ].filter((s) => s.shares);
  const top = Math.max(...series.flatMap((s) => s.shares));
  const column = ({ name, shares, colour }, rung) =>
    html("div", { class: "column", title: name, style: { height: extent(shares[rung] / top), "--colour": colour } }, html("span", {}, percent(shares[rung])));
  return [
    html("div", { class: "legend" }, series.map((s) => html("span", {}, swatch(s.colour), s.name))),
    html("div", { class: "columns" }, q.kbps.map((kbps, rung) =>
      html("div", {}, html("div", { class: "group" }, series.map((s) => column(s, rung))), bitRate(1000 * kbps)))),
    source(nodes[0]),
  ];
}
