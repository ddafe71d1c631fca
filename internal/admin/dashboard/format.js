// Numbers as people read them.

export const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);

export const count = (n) => n.toLocaleString("en", n >= 1e6 ? { notation: "compact", maximumFractionDigits: 1 } : {});

export const perSecond = (rate) => (rate > 0 && rate < 9.95 ? rate.toFixed(1) : count(Math.round(rate)));

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

export function percent(share) {
  if (!Number.isFinite(share)) return "–";
  if (share < 1 && share >= 0.995) return ">99%";
  return share > 0 && share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`;
}

function scaled(n, step, units) {
  let unit = 0;
  for (; n >= 999.5 && unit < units.length - 1; unit++) n /= step;
  return `${n.toFixed(unit > 0 && n < 99.95 ? 1 : 0)} ${units[unit]}`;
}

export const bytes = (n) => scaled(n, 1024, ["B", "KiB", "MiB", "GiB", "TiB", "PiB"]);

export const bitRate = (bitsPerSecond) =>
  scaled(bitsPerSecond, 1000, ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"]).replace(".0 ", " ");

export const milliseconds = (ms) => (ms >= 1000 ? `${(ms / 1000).toFixed(1)} s` : `${ms.toFixed(ms < 10 ? 1 : 0)} ms`);

export function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}
