// Fetches from the node, and notes how the node got the bytes.

const session = Math.random().toString(36).slice(2);
let requests = 0;

export async function download(url, signal) {
  // The browser's own cache would hide the route, and its "no-store" mode would make the node
  // revalidate. CMCD makes each URL new to the browser, and the node leaves it out of its key.
  const target = new URL(url);
  target.searchParams.set("CMCD", `ravencache-request=${++requests},sid="${session}"`);
  const began = performance.now();
  const response = await fetch(target, { signal });
  if (!response.ok) throw new Error(`${target.pathname}: status ${response.status}`);
  const data = await response.arrayBuffer();
  const lastMember = (response.headers.get("Cache-Status") ?? "").split(",").at(-1);
  return {
    data,
    ms: performance.now() - began,
    route: /detail=([\w-]+)/.exec(lastMember)?.[1] ?? "unknown",
    madeFrom: response.headers.get("X-Transrated-From"),
  };
}
