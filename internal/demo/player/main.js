// The page: the choice of title, format and rung, and the list of segments.
import { download } from "./download.js";
import { readManifest } from "./manifest.js";
import { play } from "./playback.js";
import { readPlaylists } from "./playlist.js";

const rowsKept = 60;

const video = document.querySelector("video");
const [titles, formats, rungs, segments, problem] = ["title", "format", "rung", "segments", "problem"].map((id) => document.getElementById(id));
let guide = [];
let playing = new AbortController();

function report(error) {
  problem.textContent = `${error.message}. If the demo is still running, reload the page.`;
}

function offerRungs(ladder) {
  const chosen = rungs.value;
  rungs.replaceChildren(new Option("Automatic", ""),
    ...ladder.toReversed().map((r) => new Option(`${r.height}p, ${Math.round(r.bandwidth / 1000)} kbit/s`, r.id, false, r.id === chosen)));
}

function list({ index, rung, route, madeFrom, ms }, ladder) {
  const source = ladder.find((r) => r.id === madeFrom);
  const row = segments.insertRow(0);
  const title = titles.selectedOptions[0].text;
  for (const text of [`${title} ${index + 1}`, `${rung.height}p`, route, source ? `${source.height}p` : "–", `${Math.round(ms)} ms`]) {
    row.insertCell().textContent = text;
  }
  row.cells[2].dataset.route = route;
  row.cells[4].className = "number";
  segments.rows[rowsKept]?.remove();
}

async function start() {
  playing.abort();
  playing = new AbortController();
  const { signal } = playing;
  problem.textContent = "";
  try {
    const url = new URL(guide[titles.selectedIndex][formats.value], location);
    const load = async (from) => new TextDecoder().decode((await download(from, signal)).data);
    const manifest = formats.value === "playlist" ? await readPlaylists(url, load) : readManifest(await load(url), url);
    offerRungs(manifest.video);
    await play(video, manifest, {
      signal,
      pinned: () => manifest.video.find((r) => r.id === rungs.value),
      onSegment: (segment) => signal.aborted || list(segment, manifest.video),
    });
  } catch (error) {
    if (!signal.aborted) report(error);
  }
}

titles.addEventListener("change", start);
formats.addEventListener("change", start);
video.addEventListener("ended", start);
video.addEventListener("error", () => report(video.error));

try {
  const demo = await (await fetch("demo.json")).json();
  document.getElementById("dashboard").href = demo.dashboard;
  guide = demo.titles;
  titles.append(...guide.map((title) => new Option(title.name, title.manifest)));
  start();
} catch (error) {
  report(error);
}
