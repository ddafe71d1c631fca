// Reads the demo's own HLS playlists into the form that manifest.js gives.

const attribute = (line, name) => new RegExp(`[:,]${name}=("[^"]*"|[^,]*)`).exec(line)?.[1].replaceAll('"', "");

async function readRung(url, type, load) {
  const lines = (await load(url)).trim().split("\n");
  const durations = lines.filter((line) => line.startsWith("#EXTINF:")).map((line) => parseFloat(line.slice("#EXTINF:".length)));
  const segments = lines.filter((line) => !line.startsWith("#"));
  return {
    id: /(\d+)\.m3u8$/.exec(url.pathname)[1],
    type,
    seconds: durations.reduce((sum, duration) => sum + duration),
    segmentSeconds: Math.round(durations[0]),
    init: () => new URL(attribute(lines.find((line) => line.startsWith("#EXT-X-MAP:")), "URI"), url),
    segment: (index) => new URL(segments[index], url),
  };
}

// load(url) gives the text of a playlist.
export async function readPlaylists(base, load) {
  const lines = (await load(base)).split("\n");
  const variants = lines.flatMap((line, i) => (line.startsWith("#EXT-X-STREAM-INF:") && attribute(line, "RESOLUTION") ? [[line, lines[i + 1]]] : []));
  const codecs = (line) => attribute(line, "CODECS").split(",");
  const video = await Promise.all(variants.map(async ([line, uri]) => ({
    ...await readRung(new URL(uri, base), `video/mp4; codecs="${codecs(line)[0]}"`, load),
    bandwidth: Number(attribute(line, "BANDWIDTH")),
    height: Number(attribute(line, "RESOLUTION").split("x")[1]),
  })));
  const sound = new URL(attribute(lines.find((line) => line.startsWith("#EXT-X-MEDIA:")), "URI"), base);
  const audio = [await readRung(sound, `audio/mp4; codecs="${codecs(variants[0][0])[1]}"`, load)];
  return { seconds: video[0].seconds, video: video.sort((a, b) => a.bandwidth - b.bandwidth), audio };
}
