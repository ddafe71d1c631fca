package transrate

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"ravencache/internal/mediatest"
	"ravencache/internal/playtest"
	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// checkStandIn shows that made can take the place of any of the origin's segments.
func checkStandIn(t *testing.T, p pair, made rendition) {
	t.Helper()
	target := must(readTarget(fragmentedMP4{}, p.target.init, p.finding))
	origin, edge := decode(t, p.target.stream()), decode(t, made.stream())
	if !slices.EqualFunc(origin, edge, func(a, b picture) bool { return a.time == b.time }) {
		t.Fatalf("the presentation times differ:\norigin %v\nedge   %v", origin, edge)
	}

	mixed, want, shown := slices.Clone(p.target.init), []picture{}, 0
	for n, segment := range made.segments {
		ours, theirs := parse(made.init, segment).Samples, parse(made.init, p.target.segments[n]).Samples
		end := func(n int) (int64, int64) {
			return ours[n].DecodeTime + int64(ours[n].Duration), theirs[n].DecodeTime + int64(theirs[n].Duration)
		}
		ourEnd, theirEnd := end(len(ours) - 1)
		if ours[0].DecodeTime != theirs[0].DecodeTime || ourEnd != theirEnd {
			t.Errorf("segment %d is decoded from %d to %d, the origin's from %d to %d", n, ours[0].DecodeTime, ourEnd, theirs[0].DecodeTime, theirEnd)
		}
		seconds := max(toDuration(ourEnd-ours[0].DecodeTime, target.Timescale), shortestAllowance).Seconds()
		if rate := 8 * float64(len(segment)) / seconds; rate > float64(p.bandwidth) {
			t.Errorf("segment %d has %.0f bit/s, over the declared %d", n, rate, p.bandwidth)
		}
		for _, sample := range ours {
			for _, unit := range must(nal.SplitSample(sample.Data, 4)) {
				if kind := target.codec.KindOf(unit); !target.InBand && (kind == media.ParameterSet || kind == media.Ignored) {
					t.Errorf("segment %d has a NAL unit with the header %#x", n, unit[0])
				}
			}
		}
		pictures := edge
		if n%2 == 0 && len(made.segments) > 1 {
			segment, pictures = p.target.segments[n], origin
		}
		mixed, want = append(mixed, segment...), append(want, pictures[shown:shown+len(ours)]...)
		shown += len(ours)
	}
	if !slices.Equal(decode(t, mixed), want) {
		t.Error("segments decode differently when the origin's and ours alternate")
	}
	checkQuality(t, p, made, target)
}

func checkQuality(t *testing.T, p pair, made rendition, target *rung) {
	t.Helper()
	filters := fmt.Sprintf("scale=%d:%d", target.format.Width, target.format.Height)
	if p.halfRate {
		filters += ",framestep=2"
	}
	psnr := func(r rendition) (float64, float64) {
		mean, worst, err := mediatest.PSNR(t.Context(), r.stream(), p.source.stream(), filters)
		if err != nil {
			t.Fatal(err)
		}
		return mean, worst
	}
	ours, ourWorst := psnr(made)
	theirs, theirWorst := psnr(p.target)
	t.Logf("PSNR %.1f dB (worst %.1f); the origin's %.1f dB (worst %.1f); bytes %d and %d",
		ours, ourWorst, theirs, theirWorst, len(made.stream()), len(p.target.stream()))
	if ours < theirs-2 || ourWorst < theirWorst-4 {
		t.Error("the pictures are too far below the origin's")
	}
}

func TestAlternatingSegmentsPlay(t *testing.T) {
	ladder := func(o mediatest.Options) func(testing.TB) pair {
		return func(t testing.TB) pair { return generated(t, o) }
	}
	e, browser := newEngine(t, Options{}), playtest.Browser(t)
	for name, load := range map[string]func(testing.TB) pair{
		"baseline crf":           ladder(mediatest.Options{Profile: "baseline", CRF: 23}),
		"main two-pass no B":     ladder(mediatest.Options{Profile: "main", TwoPass: true, NoBFrames: true}),
		"high crf timeline":      ladder(mediatest.Options{CRF: 23, Timeline: true, AudioKbps: []int{64}}),
		"high two-pass 23.976":   ladder(mediatest.Options{TwoPass: true, FrameRate: "24000/1001", Timeline: true}),
		"half the frame rate":    ladder(mediatest.Options{FrameRate: "50", HalfRate: true}),
		"openh264":               ladder(mediatest.Options{OpenH264: true}),
		"GPAC with an edit list": testpic,
		"unlike rungs":           media3,
	} {
		t.Run(name, func(t *testing.T) {
			p := load(t).studied(t, e, 0)
			if p.labelled { // rightly refused, but its boxes and times are still worth playing
				wantReason(t, p.finding.Err(), ReasonPicture)
				p.finding = must(compareSegments(p.job(0), p.target.segments[0])).finding
			}
			made := transrated(t, e, p)
			checkStandIn(t, p, made)

			var served atomic.Int32
			frames, ours := 0, 0
			mux := http.NewServeMux()
			mux.Handle("/", http.FileServer(http.Dir(p.dir)))
			for n, segment := range made.segments {
				frames += len(parse(made.init, segment).Samples)
				if n%2 == 1 || len(made.segments) == 1 {
					ours++
					mux.HandleFunc("/"+made.paths[n], func(w http.ResponseWriter, _ *http.Request) {
						served.Add(1)
						_, _ = w.Write(segment)
					})
				}
			}
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Access-Control-Allow-Origin", "*")
				w.Header().Set("Cache-Control", "no-store")
				// One sample has a second adaptation set, which some players prefer. Give them the first for it.
				r.URL.Path = strings.Replace(r.URL.Path, "/LD_", "/", 1)
				mux.ServeHTTP(w, r)
			}))
			defer server.Close()

			options := playtest.Options{Height: targetOf(made.init).format.Height, Browser: browser}
			for player, play := range playtest.All() {
				t.Run(player, func(t *testing.T) {
					served.Store(0)
					// A player may cut the last pictures at the manifest's rounded duration.
					if got := play(t, server.URL+"/"+p.manifest, options); got.Frames < frames*9/10 {
						t.Errorf("got %+v, want %d frames", got, frames)
					}
					if int(served.Load()) < ours {
						t.Errorf("the player took %d of our %d segments", served.Load(), ours)
					}
				})
			}
		})
	}
}

func TestOddLaddersWork(t *testing.T) {
	both := func(args string) mediatest.Options { return withArgs(args, args) }
	e := newEngine(t, Options{})
	for name, o := range map[string]mediatest.Options{
		"B-frames in the source only":  withArgs("", "-profile:v baseline"),
		"B-frames in the target only":  withArgs("-profile:v baseline", ""),
		"slices, weights, many refs":   both("-x264-params slices=3:weightp=2:ref=6:subme=7:deblock=-2,1"),
		"CAVLC with the 8x8 transform": withArgs("", "-x264-params cabac=0:constrained-intra=1:chroma-qp-offset=3"),
		"10-bit 4:2:2 source":          withArgs("-profile:v high422 -pix_fmt yuv422p10le", ""),
		"source with scaling matrices": withArgs("-x264-params cqm=jvt", ""),
		"full range":                   both("-pix_fmt yuvj420p -colorspace bt709"),
		"non-square pixels":            withArgs("", "-vf scale=120:90"),
		"other timescales":             withArgs("-video_track_timescale 90000", "-video_track_timescale 1000"),
		"source cropped on the left":   withArgs("-vf pad=iw+16:ih+4:16:4:red -bsf:v h264_metadata=crop_left=16:crop_top=4", ""),
		"no weights in B pictures":     withArgs("", "-x264-params weightb=0:b-pyramid=none"),
		"declared buffer model":        both("-maxrate 200k -bufsize 200k -nal-hrd vbr"),
	} {
		t.Run(name, func(t *testing.T) {
			p := generated(t, o)
			checkStandIn(t, p, transrated(t, e, p))
			if p = p.studied(t, e, 1); p.finding.Err() != nil || !p.finding.BearsOutGuesses() {
				t.Errorf("the origin's own segment shows %+v", p.finding)
			}
		})
	}
}
