// The top titles, each with a map of its rungs and segments.
import { empty, html, muted, spread, swatch } from "./dom.js";
import { bitRate, percent, plural } from "./format.js";

const cellsInNarrowMap = 20;

const holder = (copy) => copy.node + (copy.made ? ", made at the edge" : "") + (copy.replica ? ", a further copy" : "");

// Copies share the cell side by side, with the replicas in a strip below.
function cell(copies, tip, roster, chosen) {
  const mark = (copy) => html("span", {
    class: ["copy", copy.made && "made", chosen && copy.node !== chosen && "dim"].filter(Boolean).join(" "),
    style: { "--colour": roster.colour(copy.node) },
  });
  const replicas = copies.filter((copy) => copy.replica);
  return html("span", { class: "cell", title: tip },
    html("span", {}, copies.filter((copy) => !copy.replica).map(mark)),
    replicas.length > 0 && html("span", { class: "replicas" }, replicas.map(mark)));
}

function row(rung, stride, roster, chosen) {
  const name = `The rung with the id ${rung.id}, ${bitRate(1000 * rung.kbps)}`;
  const stored = rung.cells.filter((copies) => copies.length > 0).length;
  return [
    html("span", { class: "rung clip", title: name }, rung.height > 0 && `${rung.height}p · `, `id ${rung.id}`),
    html("div", { class: "cells", role: "img", "aria-label": `${name}: ${stored} of ${rung.cells.length} stored` },
      rung.cells.map((copies, i) => cell(copies, `Segment ${i * stride + 1}: ${copies.map(holder).join("; ") || "not stored"}`, roster, chosen))),
  ];
}

function map(title, roster, chosen) {
  const long = title.rungs.some((rung) => rung.cells.length > cellsInNarrowMap);
  return html("div", { class: long ? "title long" : "title" },
    spread(html("h3", { class: "clip", title: title.path }, title.path),
      html("span", { class: "muted number", title: "This video's share of the demand; audio and text count apart" }, title.live && "live · ", percent(title.share))),
    html("div", { class: "map" }, title.rungs.toReversed().map((rung) => row(rung, title.stride, roster, chosen))),
    title.stride > 1 && muted(`One in ${title.stride} of ${plural(title.segments, "segment")} is shown.`));
}

function legend(roster, chosen) {
  const key = (copies, text) => html("span", {}, cell(copies, text, roster), text);
  return html("div", { class: "legend" },
    roster.entries.filter((entry) => entry.status).map(({ name }) =>
      html("button", { class: "plain", "data-node": name, "aria-pressed": name === chosen, title: "Pick out this node" }, swatch(roster.colour(name)), name)),
    key([{ made: true }], "made at the edge"), key([{}, { replica: true }], "with a further copy"), key([], "not stored"));
}

// With a chosen node, the copies on the others fade.
export function titles(overview, roster, chosen) {
  if (overview.titles.length === 0) return empty("No titles yet. One appears when a player has fetched its manifest and a segment.");
  return [legend(roster, chosen), html("div", { class: "maps" }, overview.titles.map((title) => map(title, roster, chosen)))];
}
