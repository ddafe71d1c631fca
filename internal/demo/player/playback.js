// Plays one title through Media Source Extensions.
import { download } from "./download.js";

// A short buffer, so that the list of segments keeps step with the picture.
const aheadSeconds = 5;
const idleMs = 100;
// The share of the measured throughput that an automatic choice dares to use.
const headroom = 0.8;

const once = (target, event) => new Promise((resolve) => target.addEventListener(event, resolve, { once: true }));

class Track {
  appended = new Map(); // the rung of each buffered segment, by index
  #rung;

  constructor(source, ladder, seconds) {
    this.buffer = source.addSourceBuffer(ladder.at(-1).type);
    this.segmentSeconds = ladder[0].segmentSeconds;
    this.segments = Math.ceil(seconds / this.segmentSeconds);
  }

  // The first segment near the playhead that is missing, or that is still to come and not in the pinned rung.
  wanted(time, pinned) {
    for (let i = Math.floor(time / this.segmentSeconds); i < this.segments && i * this.segmentSeconds < time + aheadSeconds; i++) {
      const rung = this.appended.get(i);
      if (!rung || (pinned && rung !== pinned && i * this.segmentSeconds > time + 0.5)) return i;
    }
    return -1;
  }

  async load(rung, index, signal) {
    if (rung !== this.#rung) await this.#append(await download(rung.init(), signal));
    this.#rung = rung;
    const segment = await download(rung.segment(index), signal);
    await this.#append(segment);
    this.appended.set(index, rung);
    return segment;
  }

  async #append({ data }) {
    this.buffer.appendBuffer(data);
    await once(this.buffer, "updateend");
  }
}

// Runs until the signal aborts. pinned() gives the chosen rung, or nothing for an automatic choice.
export async function play(video, manifest, { pinned, onSegment, signal }) {
  const Source = window.MediaSource ?? window.ManagedMediaSource;
  if (!Source) throw new Error("This browser has no Media Source Extensions");
  const source = new Source();
  video.disableRemotePlayback = true; // ManagedMediaSource does not open otherwise
  video.src = URL.createObjectURL(source);
  await once(source, "sourceopen");
  URL.revokeObjectURL(video.src);
  source.duration = manifest.seconds;
  const pictures = new Track(source, manifest.video, manifest.seconds);
  const sound = new Track(source, manifest.audio, manifest.seconds);
  let throughput = Infinity;
  const automatic = () => manifest.video.findLast((rung) => rung.bandwidth <= headroom * throughput) ?? manifest.video[0];

  while (!signal.aborted) {
    const nextSound = sound.wanted(video.currentTime);
    if (nextSound >= 0) await sound.load(manifest.audio[0], nextSound, signal);
    const index = pictures.wanted(video.currentTime, pinned());
    if (index >= 0) {
      const rung = pinned() ?? automatic();
      const segment = await pictures.load(rung, index, signal);
      // The wait for an encoder says nothing about the network.
      if (!segment.madeFrom) throughput = (8000 * segment.data.byteLength) / segment.ms;
      onSegment({ ...segment, index, rung });
    } else if (nextSound < 0) {
      const complete = [pictures, sound].every((track) => track.appended.has(track.segments - 1));
      if (complete && source.readyState === "open") source.endOfStream();
      await new Promise((resolve) => setTimeout(resolve, idleMs));
    }
  }
}
