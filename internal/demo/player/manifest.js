// Reads the demo's own manifests: one period, and a numbered SegmentTemplate in each representation.

function seconds(duration) {
  const [, h = 0, m = 0, s = 0] = /^PT(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?$/.exec(duration);
  return 3600 * h + 60 * m + Number(s);
}

function readRung(element, base) {
  const template = element.querySelector("SegmentTemplate");
  const id = element.getAttribute("id");
  const url = (name, index) => new URL(template.getAttribute(name)
    .replace("$RepresentationID$", id).replace("$Number$", Number(template.getAttribute("startNumber")) + index), base);
  return {
    id,
    type: `${element.getAttribute("mimeType")}; codecs="${element.getAttribute("codecs")}"`,
    bandwidth: Number(element.getAttribute("bandwidth")),
    height: Number(element.getAttribute("height")),
    segmentSeconds: template.getAttribute("duration") / template.getAttribute("timescale"),
    init: () => url("initialization", 0),
    segment: (index) => url("media", index),
  };
}

// The ladders are ascending.
export function readManifest(text, base) {
  const mpd = new DOMParser().parseFromString(text, "application/xml").documentElement;
  const ladder = (kind) => [...mpd.querySelectorAll(`AdaptationSet[contentType="${kind}"] Representation`)]
    .map((element) => readRung(element, base)).sort((a, b) => a.bandwidth - b.bandwidth);
  return { seconds: seconds(mpd.getAttribute("mediaPresentationDuration")), video: ladder("video"), audio: ladder("audio") };
}
