// The main figures, offload, routes and recent requests.
import { timeChart, totals } from "./chart.js";
import { empty, html, muted, swatch } from "./dom.js";
import { bitRate, bytes, count, duration, milliseconds, percent, plural, sum } from "./format.js";

const recentSeconds = 30;

// By their names in Cache-Status. Routes of a kind share a colour.
const routeKinds = new Map([
  ["memory", ["var(--accent)", "From the RAM of the node that was asked"]],
  ["disk", ["var(--accent)", "From the disk of the node that was asked"]],
  ["peer", ["var(--peer)", "From another node's copy, or from its fetch"]],
  ["transrate", ["var(--made)", "Encoded by the node that was asked, from its own higher rung"]],
  ["peer-transrate", ["var(--made)", "Encoded by another node"]],
  ["peer-source", ["var(--made)", "Encoded by the node that was asked, from another node's higher rung"]],
  ["origin", ["var(--origin)", "From the origin"]],
  ["none", ["var(--line)", "Answered by the node itself, such as an error"]],
]);

function routeName(route) {
  const [colour, meaning] = routeKinds.get(route) ?? ["var(--line)", ""];
  return html("span", { title: meaning }, swatch(colour), route);
}

// Warming can fetch more than viewers take.
const offloadOf = ({ sent, origin }) => (sent > 0 ? Math.max(0, 1 - origin / sent) : NaN);

function figure(name, text, note) {
  const [value, ...unit] = text.split(" ");
  return html("div", { class: "card figure" }, muted(name),
    html("span", { class: "value" }, value, unit.length > 0 && html("small", {}, ` ${unit.join(" ")}`)), muted(note));
}

export function figures({ history, nodes }) {
  const now = totals(history, recentSeconds);
  const rate = (n) => bitRate((8 * n) / (now.seconds || 1));
  const all = (value) => sum(nodes, value);
  return [
    figure("Offload", percent(offloadOf(now)), `last ${recentSeconds} s`),
    figure("To viewers", rate(now.sent), plural(all((n) => n.traffic.connections), "connection")),
    figure("From the origin", rate(now.origin), `${bytes(all((n) => n.traffic.origin_bytes))} in all`),
    figure("Between nodes", rate(now.peer), `${bytes(all((n) => n.traffic.peer_bytes))} in all`),
    figure("Origin bytes saved", bytes(all((n) => n.traffic.saved_bytes)), `of ${bytes(all((n) => n.traffic.sent_bytes))} sent`),
    figure("Stored", bytes(all((n) => n.cache.bytes)), `of ${bytes(all((n) => n.cache.size))}`),
    figure("Made at the edge", count(all((n) => n.transrate.done)), "segments"),
  ];
}

export function offload({ history }) {
  if (!history.some((s) => s.sent_bytes > 0)) return empty("No traffic lately. Point a player at a node, and this chart starts.");
  return timeChart(history, { name: "Offload over time", value: offloadOf, top: 1, steps: 4, label: percent, colour: "var(--accent)" });
}

const number = (text, extra = "") => html("td", { class: `number ${extra}` }, text);
const heading = (text, classes = "") => html("th", { class: classes }, text);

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
      html("tr", {}, heading("Route"), ["Share", "Requests", "Bytes"].map((text) => heading(text, "number"))),
      rows.map((r) => html("tr", {}, html("td", {}, routeName(r.route)),
        number(html("b", {}, percent(r.requests / requests))), number(count(r.requests)), number(bytes(r.bytes))))),
  ];
}

export function recent({ recent: requests }) {
  if (requests.length === 0) return empty("No requests yet.");
  return html("table", {},
    html("tr", {}, heading("Ago", "optional"), heading("Node", "optional"), heading("URL"), heading("Route"),
      heading("Status", "number optional"), heading("Size", "number optional"), heading("Took", "number")),
    requests.map((r) => html("tr", {},
      html("td", { class: "muted optional" }, duration(r.ago_seconds)),
      html("td", { class: "optional" }, r.node),
      html("td", { class: r.status >= 400 ? "rest problem" : "rest" },
        html("button", { class: "plain clip", "data-url": r.url, title: `${r.method} ${r.url}: ${r.status}` }, r.method !== "GET" && `${r.method} `, r.url)),
      html("td", {}, routeName(r.route)),
      number(r.status, "optional"), number(bytes(r.bytes), "optional"), number(milliseconds(r.took_ms)))));
}
