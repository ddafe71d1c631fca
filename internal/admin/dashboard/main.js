// Polls the overview and hands it to the panels.
import { forgetToken, get, hasToken, setToken, Unauthorized } from "./api.js";
import { cpu } from "./cpu.js";
import { html, show } from "./dom.js";
import { plural } from "./format.js";
import { nodes, Roster } from "./nodes.js";
import { levelOf, notices, problemsOf } from "./problems.js";
import { quality } from "./quality.js";
import { sites } from "./sites.js";
import { titles } from "./titles.js";
import { figures, offload, recent, routes } from "./traffic.js";
import { mountWhy } from "./why.js";

const refreshMs = 2000;

const main = document.querySelector("main");
const login = document.getElementById("login");
const token = document.getElementById("token");
const roster = new Roster();
let overview, receivedAt, chosenNode;

function showHealth(level, text, explanation) {
  document.getElementById("health").className = `state ${level}`;
  show("health", text);
  show("notices", explanation);
}

function render() {
  const [own] = overview.nodes;
  document.title = `${own.name} · ravencache`;
  show("identity", `${own.name} · ${own.version}`);
  show("figures", figures(overview));
  show("offload", offload(overview));
  show("routes", routes(overview));
  show("sites", sites(overview));
  show("nodes", nodes(roster));
  show("cpu", cpu(overview));
  show("quality", quality(overview));
  show("titles", titles(overview, roster, chosenNode));
  // Rows that moved under the pointer could not be chosen.
  if (!document.querySelector("#recent button:focus-visible") && !pointsAtRecent()) show("recent", recent(overview));
}

const pointsAtRecent = () => matchMedia("(hover: hover)").matches && document.querySelector("#recent table:hover");

function accept(answer) {
  [overview, receivedAt] = [answer, new Date()];
  roster.update(overview);
  if (!overview.nodes.some((n) => n.name === chosenNode)) chosenNode = undefined;
  main.hidden = false;
  main.classList.remove("stale");
  const problems = problemsOf(overview);
  const serving = plural(overview.nodes.filter((n) => n.ready).length, "node");
  showHealth(levelOf(problems), problems.length > 0 ? plural(problems.length, "problem") : `${serving} serving`, notices(problems));
  render();
}

function askForToken() {
  show("login-problem", hasToken() && "The node refused that token.");
  forgetToken();
  showHealth("", "Locked");
  main.hidden = true;
  login.hidden = false;
  token.focus();
}

function showOutage(error) {
  main.classList.add("stale");
  const age = receivedAt ? ` The figures are from ${receivedAt.toLocaleTimeString()}.` : "";
  showHealth("bad", "No connection", html("p", { class: "notice bad" }, `${error.message}; trying again.${age}`));
}

async function poll() {
  try {
    if (!document.hidden || !overview) accept(await get("api/overview"));
  } catch (error) {
    if (error instanceof Unauthorized) return askForToken();
    showOutage(error);
  }
  setTimeout(poll, refreshMs);
}

login.addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(token.value.trim());
  login.reset();
  login.hidden = true;
  poll();
});

document.getElementById("titles").addEventListener("click", (event) => {
  const name = event.target.closest("[data-node]")?.dataset.node;
  if (!name) return;
  chosenNode = name === chosenNode ? undefined : name;
  render();
});

mountWhy();
poll();
