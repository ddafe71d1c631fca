// The nodes: who is there, who has gone, and how each is doing.
import { html, meter, muted, spread, swatch } from "./dom.js";
import { bytes, duration, plural } from "./format.js";
import { levelOf } from "./problems.js";

const aboutOthers = ["node_missing", "node_avoided"];
const colours = 6;

// Remembers nodes between overviews, so that each keeps its colour.
export class Roster {
  #seen = new Map(); // colours, by name
  entries = [];

  update({ nodes, unreachable }) {
    const statuses = new Map(nodes.map((n) => [n.name, n]));
    const members = new Map(nodes[0].members.map((m) => [m.name, m]));
    const present = new Set([...statuses.keys(), ...unreachable]);
    const absent = nodes[0].absent ?? [];
    for (const name of [...present, ...absent].sort(byName)) {
      this.#seen.set(name, this.#seen.get(name) ?? this.#freeSlot());
    }
    for (const name of this.#seen.keys()) {
      if (!present.has(name) && !absent.includes(name)) this.#seen.delete(name);
    }
    this.entries = [...this.#seen.keys()].sort(byName).map((name) => {
      const status = statuses.get(name);
      const absence = present.has(name) ? "Unreachable" : "Gone";
      const [level, state] = status ? stateOf(status, members.get(name)) : ["bad", absence];
      return { name, status, level, state };
    });
    this.unlisted = [...members.keys()].filter((name) => !present.has(name)).length;
  }

  #freeSlot() {
    const taken = new Set(this.#seen.values());
    let slot = 0;
    while (taken.has(slot)) slot++;
    return slot;
  }

  colour(name) {
    const slot = this.#seen.get(name);
    return `var(--node-${slot < colours ? slot : "other"})`;
  }

  get troubled() {
    return this.entries.filter((entry) => entry.level !== "good");
  }
}

const byName = (a, b) => a.localeCompare(b, "en", { numeric: true });

function stateOf(status, member) {
  if (status.cache.disk_failing) return ["bad", "Disk failing"];
  if (status.cache.disk_stalled) return ["bad", "Disk stalled"];
  if (!status.ready) return ["warn", "Starting or draining"];
  if (member?.avoided) return ["bad", "Avoided by peers"];
  const own = (status.problems ?? []).filter((p) => !aboutOthers.includes(p.kind));
  if (own.length > 0) return [levelOf(own), `Serving with ${plural(own.length, "problem")}`];
  return ["good", "Serving"];
}

function details({ cache, traffic, uptime_seconds: uptime }, colour) {
  return [
    meter(cache.bytes / cache.size, colour),
    spread(muted(`${bytes(cache.bytes)} of ${bytes(cache.size)}`), muted(`${plural(traffic.requests, "request")} · up ${duration(uptime)}`)),
  ];
}

function absence({ state }) {
  return muted(state === "Gone" ? "It is known, but is not in the cluster now. The figures leave it out." : "It is a member, but did not report. The figures leave it out.");
}

export function nodes(roster) {
  const troubledFirst = [...roster.troubled, ...roster.entries.filter((entry) => entry.level === "good")];
  return [
    troubledFirst.map((entry) => html("div", { class: "node" },
      spread(
        html("h3", { class: "clip", title: entry.status?.listen ?? "" }, swatch(roster.colour(entry.name)), entry.name),
        html("span", { class: `state ${entry.level}` }, entry.state)),
      entry.status ? details(entry.status, roster.colour(entry.name)) : absence(entry))),
    roster.unlisted > 0 && muted(`The figures leave out ${plural(roster.unlisted, "further node")}.`),
    roster.entries.length === 1 && muted("A single node. Others that have its cluster.secret and join it appear here."),
  ];
}
