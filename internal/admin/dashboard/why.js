// Asks the cluster why a URL is cached, or is not.
import { get } from "./api.js";
import { html, muted, show } from "./dom.js";
import { bytes, duration, percent } from "./format.js";

const score = (n) => String(Number(n.toPrecision(3)));

function explanation(e) {
  const facts = [
    e.key && ["Key", e.key],
    e.rung && ["Rung", `id ${e.rung}, ${e.rung_kbps} kbit/s`],
    e.cached && ["Size", bytes(e.bytes)],
    e.cached && ["Age", `${duration(e.age_seconds)} of ${duration(e.lifetime_seconds)}`],
    e.transrated_from && ["Made from", `the rung with the id ${e.transrated_from}`],
    e.placement && ["Why here", e.placement],
    e.title && ["Demand", `title ${percent(e.profit.popularity)} × rung ${percent(e.profit.p_q)} × viewers who get this far ${percent(e.profit.reach)}`],
    ["Worth", `${score(e.profit.score)}; ${e.profit.threshold > 0 ? `the next to be evicted has ${score(e.profit.threshold)}` : "there is room"}`],
  ].filter(Boolean);
  return html("div", {},
    html("h3", {}, e.node, e.node === e.home && muted(" · keeps track of this URL")),
    html("p", {}, e.verdict),
    html("dl", {}, facts.map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)])));
}

export function mountWhy() {
  const form = document.getElementById("why");
  const input = document.getElementById("why-url");
  let latest;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const asked = get(`api/why?${new URLSearchParams({ url: input.value.trim() })}`)
      .then((why) => why.nodes.map(explanation), (error) => html("p", { class: "problem" }, error.message));
    latest = asked;
    const answer = await asked;
    if (latest === asked) show("why-answer", answer);
  });
  document.getElementById("recent").addEventListener("click", (event) => {
    const url = event.target.dataset.url;
    if (!url) return;
    input.value = url;
    form.requestSubmit();
    form.scrollIntoView({ block: "nearest" });
  });
}
