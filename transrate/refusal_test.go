package transrate

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"ravencache/internal/mediatest"
	"ravencache/transrate/internal/fmp4"
	"ravencache/transrate/internal/h264"
	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// initWith returns base with the parameter sets that x264 makes from these options.
func initWith(t *testing.T, base []byte, options string) []byte {
	stream := ffmpeg(t, nil, "-f lavfi -i color=s=160x90 -frames:v 1 -c:v libx264 "+options+" -f h264 -")
	units := must(nal.SplitStream(stream))
	return withSets(base, units[:1], units[1:2])
}

func TestUnmatchableTargets(t *testing.T) {
	p := plain(t)
	for options, want := range map[string]Reason{
		"-flags +ildct -s 160x92":        ReasonInterlaced,
		"-pix_fmt yuv420p10le":           ReasonPixelFormat,
		"-pix_fmt yuv422p":               ReasonPixelFormat,
		"-x264-params cqm=jvt":           ReasonScalingMatrix,
		"-qp 0":                          ReasonParameterSets,
		"-g 1":                           ReasonParameterSets,
		"-s 120x90":                      ReasonGeometry,
		"-s 640x360":                     ReasonGeometry,
		"-pix_fmt yuvj420p":              ReasonColour,
		"-color_trc smpte2084":           ReasonColour,
		"-colorspace bt709 -color_trc 1": "",
	} {
		t.Run(options, func(t *testing.T) {
			wantReason(t, CheckInits(p.source.init, initWith(t, p.target.init, options)), want)
		})
	}
	bt601, bt709 := media.Colour{Primaries: 6, Transfer: 6, Matrix: 6}, media.Colour{Primaries: 1, Transfer: 1, Matrix: 1}
	if sameColour(bt601, bt709) {
		t.Error("BT.601 passes for BT.709")
	}
}

func TestRefusalsStartNoFFmpeg(t *testing.T) {
	p := plain(t)
	audio := readRendition(mediatest.Ladder(t, mediatest.Options{Heights: []int{180, 90}, Seconds: 3, CRF: 23, Timeline: true, AudioKbps: []int{64}}), "a64/init.mp4", "a64/*.m4s")
	open := generated(t, withArgs("-x264-params open-gop=1:b-adapt=0", ""))
	baseline := generated(t, mediatest.Options{Profile: "baseline", CRF: 23})
	edgeMade := run(t, newEngine(t, Options{}), p.job(1))
	samples := func(change func([]media.Sample)) func(*Job) {
		return func(j *Job) { j.Source = edit(j.SourceInit, j.Source, func(s *fmp4.Segment) { change(s.Samples) }) }
	}
	timeline := func(start, duration time.Duration) func(*Job) {
		return func(j *Job) { j.Start, j.Duration, j.ExactTimes = start, duration, true }
	}
	rates := func(source, target float64) func(*Job) {
		return func(j *Job) { j.SourceFrameRate, j.TargetFrameRate = source, target }
	}
	const frame = 40 * time.Millisecond

	e := newEngine(t, Options{})
	for name, c := range map[string]struct {
		change func(*Job)
		want   Reason
	}{
		"audio":             {func(j *Job) { j.SourceInit, j.Source, j.TargetInit = audio.init, audio.segments[0], audio.init }, ReasonAudio},
		"AV1":               {func(j *Job) { j.TargetInit = rename(j.TargetInit, "av01") }, ReasonCodec},
		"encrypted target":  {func(j *Job) { j.TargetInit = rename(j.TargetInit, "encv") }, ReasonEncrypted},
		"encrypted source":  {func(j *Job) { j.SourceInit = rename(j.SourceInit, "encv") }, ReasonEncrypted},
		"no init":           {func(j *Job) { j.TargetInit = nil }, ReasonNoInit},
		"an error page":     {func(j *Job) { j.Source = []byte("<html>Not found</html>") }, ReasonMalformed},
		"truncated segment": {func(j *Job) { j.Source = j.Source[:len(j.Source)-1] }, ReasonMalformed},
		"truncated init":    {func(j *Job) { j.SourceInit = j.SourceInit[:400] }, ReasonMalformed},
		"bad NAL length":    {samples(func(s []media.Sample) { s[3].Data[0] = 1 }), ReasonMalformed},
		"avc3 without sets": {func(j *Job) { j.TargetInit = rename(withSets(j.TargetInit, nil, nil), "avc3") }, ReasonUnlearned},
		"avc1 with other sets in band": {samples(func(s []media.Sample) {
			s[0].Data = append(nal.AppendSample(nil, targetOf(baseline.source.init).sets...), s[0].Data...)
		}), ReasonParameterSets},
		"a flood of captions": {samples(func(s []media.Sample) {
			caption := nal.AppendSample(nil, h264.Codec{}.SEI(nal.Message{Type: nal.SEIRegistered}))
			s[0].Data = append(bytes.Repeat(caption, maxCarried+1), s[0].Data...)
		}), ReasonTooLarge},
		"open GOP, first segment": {func(j *Job) { *j = open.job(0) }, ReasonOpenGOP},
		"open GOP, later segment": {func(j *Job) { *j = open.job(1) }, ReasonOpenGOP},
		"edge-made source":        {func(j *Job) { j.SourceInit, j.Source = j.TargetInit, edgeMade }, ReasonEdgeMade},
		"a frame late":            {timeline(time.Second+frame, time.Second), ReasonUnaligned},
		"a frame short":           {timeline(time.Second, time.Second-frame), ReasonUnaligned},
		"another segment":         {func(j *Job) { j.Start, j.Duration = 2*time.Second, time.Second }, ReasonUnaligned},
		"unknown delay":           {func(j *Job) { j.SourceInit, j.TargetInit = withoutEdits(j.SourceInit), baseline.target.init }, ReasonUnlearned},
		"30 to 25":                {rates(30, 25), ReasonFrameRate},
		"30 to 29.97":             {rates(30, 29.97), ReasonFrameRate},
		"25 to 50":                {rates(25, 50), ReasonFrameRate},
		"half of 25 frames":       {rates(25, 12.5), ReasonFrameRate},
		"no room":                 {func(j *Job) { j.Bandwidth = 1000 }, ReasonOverBandwidth},
		"no time":                 {func(j *Job) { j.Wait = time.Microsecond }, ReasonTooSlow},
	} {
		t.Run(name, func(t *testing.T) {
			job := p.job(1)
			c.change(&job)
			_, err := e.Run(t.Context(), job)
			wantReason(t, err, c.want)
		})
	}
	if stats := e.Stats(); stats.CPU != 0 {
		t.Errorf("ffmpeg ran: %+v", stats)
	}
}

func TestDamagedPicturesAreNotConcealed(t *testing.T) {
	job := plain(t).job(1)
	job.Source = edit(job.SourceInit, job.Source, func(s *fmp4.Segment) {
		units := must(nal.SplitSample(s.Samples[0].Data, 4))
		slice := units[len(units)-1]
		s.Samples[0].Data = nal.AppendSample(nil, slice[:len(slice)/2])
	})
	_, err := newEngine(t, Options{}).Run(t.Context(), job)
	wantReason(t, err, ReasonFFmpegFailed)
}

func TestVerifyCatchesFaults(t *testing.T) {
	job := plain(t).job(1)
	good := run(t, newEngine(t, Options{}), job)
	job.Bandwidth *= 2
	p := must(newPlan(job, targetOf(job.TargetInit)))
	wantReason(t, p.verify(good), "")
	for name, fault := range map[string]func(*fmp4.Segment){
		"missing picture":  func(s *fmp4.Segment) { s.Samples = s.Samples[:24] },
		"wrong time":       func(s *fmp4.Segment) { s.Samples[4].Offset++ },
		"swapped pictures": func(s *fmp4.Segment) { s.Samples[4].Data, s.Samples[5].Data = s.Samples[5].Data, s.Samples[4].Data },
		"in-band sets": func(s *fmp4.Segment) {
			s.Samples[0].Data = append(nal.AppendSample(nil, p.target.sets...), s.Samples[0].Data...)
		},
	} {
		t.Run(name, func(t *testing.T) { wantReason(t, p.verify(edit(job.TargetInit, good, fault)), ReasonBadOutput) })
	}
	wantReason(t, p.verify(slices.Concat(good, good, good)), ReasonOverBandwidth)
}

func TestReasons(t *testing.T) {
	declared := regexp.MustCompile(`Reason\w+ +Reason = "([a-z_]+)"`).FindAllSubmatch(must(os.ReadFile("reason.go")), -1)
	manual := must(os.ReadFile(filepath.Join("..", "docs", "transrating.md")))
	if len(declared) != len(Reasons()) {
		t.Errorf("%d reasons are declared in snake case, and %d listed", len(declared), len(Reasons()))
	}
	for _, match := range declared {
		if !slices.Contains(Reasons(), Reason(match[1])) || !bytes.Contains(manual, fmt.Appendf(nil, "| `%s` |", match[1])) {
			t.Errorf("%s is missing from Reasons or from the manual", match[1])
		}
	}
	wantReason(t, fmt.Errorf("wrapped: %w", Refusal{Reason: ReasonUrgent}), ReasonUrgent)
	wantReason(t, &Refusal{Reason: ReasonUrgent}, ReasonUrgent)
	wantReason(t, errors.New("unrelated"), ReasonOther)
}

// FuzzPlan covers all that happens to a job before ffmpeg starts.
func FuzzPlan(f *testing.F) {
	for _, o := range []mediatest.Options{{}, {Profile: "baseline", CRF: 23}} {
		job := generated(f, o).job(1)
		short := edit(job.SourceInit, job.Source, func(s *fmp4.Segment) {
			s.Samples = s.Samples[:4]
			for i, sample := range s.Samples {
				s.Samples[i].Data = nal.AppendSample(nil, sample.Data[4:12])
			}
		})
		f.Add(job.SourceInit, short, job.TargetInit, 25.0)
	}
	hevc := generated(f, mediatest.Options{HEVC: "hvc1", Seconds: 1})
	f.Add(hevc.target.init, hevc.target.segments[0], hevc.target.init, 25.0)
	f.Add([]byte{}, playlists(f, mediatest.HLSOptions{Container: mediatest.MPEGTS, Muxed: true}).target.segments[0], []byte{}, 25.0)
	f.Fuzz(func(t *testing.T, sourceInit, source, targetInit []byte, rate float64) {
		job := Job{SourceInit: sourceInit, Source: source, TargetInit: targetInit, SourceFrameRate: 25, TargetFrameRate: rate}
		if s, err := compareSegments(job, source); err == nil {
			job.Finding = s.finding
		}
		target, err := readTarget(containerOf(job), targetInit, job.Finding)
		var p *plan
		if err == nil {
			p, err = newPlan(job, target)
		}
		if err != nil {
			if ReasonOf(err) == ReasonOther {
				t.Fatalf("%v has no reason", err)
			}
			return
		}
		p.idrID()
		if args := strings.Join(p.conversion(false).args(), " "); strings.Contains(args, "NaN") || strings.Contains(args, "Inf") {
			t.Fatal(args)
		}
	})
}
