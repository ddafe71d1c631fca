package transrate

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ravencache/internal/mediatest"
	"ravencache/transrate/internal/fmp4"
)

// rendition is one rung's files.
type rendition struct {
	init     []byte
	segments [][]byte
	paths    []string // of the segments, relative to the manifest
}

func (r rendition) stream() []byte { return slices.Concat(r.init, slices.Concat(r.segments...)) }

// pair is a source rung and the target that is made from it.
type pair struct {
	dir, manifest  string
	source, target rendition
	bandwidth      int
	halfRate       bool
	labelled       bool // each rung shows its own size and rate
	finding        *Finding
}

func (p pair) job(n int) Job {
	return Job{SourceInit: p.source.init, Source: p.source.segments[n], TargetInit: p.target.init, Bandwidth: p.bandwidth, Finding: p.finding}
}

// studied is the pair with what its segment n shows.
func (p pair) studied(t testing.TB, e *Engine, n int) pair {
	t.Helper()
	var err error
	if p.finding, err = e.Study(t.Context(), p.job(n), p.target.segments[n]); err != nil {
		t.Fatal(err)
	}
	return p
}

func targetOf(init []byte) *rung { return must(readTarget(fragmentedMP4{}, init, nil)) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func readRendition(dir, init, segments string) rendition {
	var r rendition
	if inits := must(filepath.Glob(filepath.Join(dir, init))); len(inits) > 0 {
		r.init = must(os.ReadFile(inits[0]))
	}
	paths := must(filepath.Glob(filepath.Join(dir, segments)))
	slices.SortFunc(paths, func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
	for _, path := range paths {
		r.segments = append(r.segments, must(os.ReadFile(path)))
		r.paths = append(r.paths, must(filepath.Rel(dir, path)))
	}
	return r
}

func readPlaylist(dir, name string) rendition {
	return readRendition(dir, name+"/init*.mp4", name+"/[0-9]*")
}

// generated returns 90p from 180p, in three segments unless the options say otherwise.
func generated(t testing.TB, o mediatest.Options) pair {
	t.Helper()
	o.Heights, o.Seconds = []int{180, 90}, cmp.Or(o.Seconds, 3)
	dir := mediatest.Ladder(t, o)
	manifest := must(os.ReadFile(filepath.Join(dir, "manifest.mpd")))
	bandwidth := regexp.MustCompile(`id="90"[^>]* bandwidth="(\d+)"`).FindSubmatch(manifest)[1]
	return pair{
		dir: dir, manifest: "manifest.mpd", bandwidth: must(strconv.Atoi(string(bandwidth))), halfRate: o.HalfRate,
		source: readRendition(dir, "180/init.mp4", "180/*.m4s"),
		target: readRendition(dir, "90/init.mp4", "90/*.m4s"),
	}
}

func plain(t testing.TB) pair { return generated(t, mediatest.Options{}) }

// withArgs gives ffmpeg further options for the source and for the target.
func withArgs(source, target string) mediatest.Options {
	return mediatest.Options{Seconds: 2, Args: map[int][]string{180: strings.Fields(source), 90: strings.Fields(target)}}
}

func testpic(t testing.TB) pair {
	dir := mediatest.Shared(t, "media/livesim2-testpic-h264")
	return pair{dir: dir, manifest: "Manifest.mpd", bandwidth: 303557, labelled: true,
		source: readRendition(dir, "720/init.mp4", "720/*.m4s"),
		target: readRendition(dir, "360/init.mp4", "360/*.m4s")}
}

func media3(t testing.TB) pair {
	dir := mediatest.Shared(t, "media/media3-multi-track")
	return pair{dir: dir, manifest: "sample.mpd", bandwidth: 300000,
		source: readRendition(dir, "init-stream1.m4s", "chunk-stream1-*"),
		target: readRendition(dir, "init-stream0.m4s", "chunk-stream0-*")}
}

// newEngine has a budget that no test exhausts, unless the options set one.
func newEngine(t testing.TB, o Options) *Engine {
	t.Helper()
	mediatest.Need(t, "ffmpeg")
	o.Budget = cmp.Or(o.Budget, 64)
	e, err := New(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	return e
}

func run(t testing.TB, e *Engine, job Job) []byte {
	t.Helper()
	segment, err := e.Run(t.Context(), job)
	if err != nil {
		t.Fatal(err)
	}
	return segment
}

// transrated is the target rung with every segment made by the engine.
func transrated(t testing.TB, e *Engine, p pair) rendition {
	t.Helper()
	made := rendition{init: p.target.init, paths: p.target.paths}
	for n := range p.source.segments {
		made.segments = append(made.segments, run(t, e, p.job(n)))
	}
	return made
}

func wantReason(t testing.TB, err error, want Reason) {
	t.Helper()
	if got := ReasonOf(err); got != want {
		t.Errorf("got %v, want the reason %q", err, want)
	}
}

func parse(init, segment []byte) *fmp4.Segment {
	return must(fmp4.ParseSegment(must(fmp4.ParseInit(init)), segment))
}

// edit returns a segment whose samples have been changed.
func edit(init, segment []byte, change func(*fmp4.Segment)) []byte {
	s := parse(init, bytes.Clone(segment))
	change(s)
	return must(s.Marshal(must(fmp4.ParseInit(init))))
}

// editInit replaces the payload of the innermost box of a path, and corrects the sizes around it.
func editInit(init []byte, path string, change func(payload []byte) []byte) []byte {
	kind, rest, nested := strings.Cut(path, "/")
	start := bytes.Index(init, []byte(kind)) - 4
	end := start + int(binary.BigEndian.Uint32(init[start:]))
	payload := bytes.Clone(init[start+8 : end])
	if nested {
		payload = editInit(payload, rest, change)
	} else {
		payload = change(payload)
	}
	return slices.Concat(init[:start], binary.BigEndian.AppendUint32(nil, uint32(8+len(payload))), []byte(kind), payload, init[end:])
}

// rename changes the sample entry's type.
func rename(init []byte, kind string) []byte {
	return editInit(init, "moov/trak/mdia/minf/stbl/stsd", func(b []byte) []byte { return bytes.Replace(b, []byte("avc1"), []byte(kind), 1) })
}

// ffmpeg filters a stream. Any complaint fails the test.
func ffmpeg(t testing.TB, input []byte, args string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), mediatest.Need(t, "ffmpeg"), strings.Fields("-v error "+args)...)
	var complaints bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg %s: %v\n%s", args, err, &complaints)
	}
	return out
}

// picture is a decoded frame: when it is shown, after the edit list, and a hash of its pixels.
type picture struct {
	time int64
	hash string
}

func decode(t testing.TB, stream []byte) []picture {
	t.Helper()
	var pictures []picture
	out := ffmpeg(t, stream, "-xerror -err_detect explode -flags unaligned -copyts -i pipe:0 -an -fps_mode passthrough -enc_time_base 1:90000000 -f framemd5 -")
	for line := range strings.Lines(string(out)) {
		var p picture
		var skip int64
		if _, err := fmt.Sscanf(line, "%d, %d, %d, %d, %d, %s", &skip, &skip, &p.time, &skip, &skip, &p.hash); err == nil {
			pictures = append(pictures, p)
		}
	}
	if len(pictures) == 0 {
		t.Fatal("ffmpeg decoded no picture")
	}
	return pictures
}
