// What is wrong now, anywhere in the cluster.
import { html, muted } from "./dom.js";

const namedNodes = 4;

// A member that did not report cannot list that among its own problems.
const silence = (name) => ({
  kind: "node_missing", severity: "critical",
  cause: `the node ${name} is a member but does not report, so the figures leave it out`,
  remedy: "Look at that node's log and load, and at the network to it.",
});

// A problem that several nodes have is listed once.
export function problemsOf({ nodes, unreachable }) {
  const byCause = new Map();
  const note = (problem, name) => {
    if (!byCause.has(problem.cause)) byCause.set(problem.cause, { ...problem, seenBy: [] });
    byCause.get(problem.cause).seenBy.push(name);
  };
  for (const node of nodes) (node.problems ?? []).forEach((problem) => note(problem, node.name));
  for (const name of unreachable) note(silence(name), nodes[0].name);
  return [...byCause.values()].sort((a, b) => a.severity.localeCompare(b.severity));
}

export const levelOf = (problems) => (problems.some((p) => p.severity === "critical") ? "bad" : problems.length > 0 ? "warn" : "good");

const withCode = (text) => text.split("`").map((part, i) => (i % 2 === 1 ? html("code", {}, part) : part));

function reporters(names) {
  const more = names.length - namedNodes;
  return ` Reported by ${names.slice(0, namedNodes).join(", ")}${more > 0 ? ` and ${more} more` : ""}.`;
}

export const notices = (problems) => problems.map((p) =>
  html("div", { class: `notice ${levelOf([p])}` },
    html("p", {}, html("b", {}, `${p.cause[0].toUpperCase()}${p.cause.slice(1)}.`)),
    html("p", {}, withCode(p.remedy), muted(reporters(p.seenBy)))));
