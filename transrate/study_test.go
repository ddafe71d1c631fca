package transrate

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"ravencache/internal/mediatest"
	"ravencache/transrate/internal/fmp4"
	"ravencache/transrate/internal/nal"
)

// nominalJob is job n under a manifest that gives every segment one second.
func (p pair) nominalJob(n int) Job {
	job := p.job(n)
	job.Start, job.Duration, job.Last = time.Duration(n)*time.Second, time.Second, n == len(p.source.segments)-1
	return job
}

func cutEvery(frames int) string { return fmt.Sprintf("-g %d -keyint_min %[1]d", frames) }

func longer(o mediatest.Options, seconds float64) mediatest.Options {
	o.Seconds = seconds
	return o
}

// shownTimes are after the edit list, in display order.
func shownTimes(init, segment []byte) (times []int64) {
	for _, s := range parse(init, segment).Samples {
		times = append(times, s.CompositionTime()-must(fmp4.ParseInit(init)).MediaTime)
	}
	slices.Sort(times)
	return times
}

func wantOriginsTimes(t *testing.T, p pair, n int, made []byte) {
	t.Helper()
	ours, theirs := shownTimes(p.target.init, made), shownTimes(p.target.init, p.target.segments[n])
	if !slices.Equal(ours, theirs) || parse(p.target.init, made).Samples[0].DecodeTime != parse(p.target.init, p.target.segments[n]).Samples[0].DecodeTime {
		t.Errorf("segment %d has %d pictures from %d, and the origin's %d from %d", n, len(ours), ours[0], len(theirs), theirs[0])
	}
}

func TestRungsThatCutAtDifferentFrames(t *testing.T) {
	e, p := newEngine(t, Options{}), generated(t, longer(withArgs(cutEvery(9), cutEvery(10)), 4))
	for n := range 3 {
		_, err := e.Run(t.Context(), p.nominalJob(n))
		wantReason(t, err, ReasonUnlearned)
	}
	_, err := e.Run(t.Context(), p.studied(t, e, 1).nominalJob(2))
	wantReason(t, err, ReasonUnaligned)
}

func TestRungsThatLeaveTheirNominalTimesTogether(t *testing.T) {
	e, p := newEngine(t, Options{}), generated(t, longer(withArgs(cutEvery(9), cutEvery(9)), 4))
	_, err := e.Run(t.Context(), p.nominalJob(1))
	wantReason(t, err, ReasonUnlearned)
	p = p.studied(t, e, 1)
	for n := range p.source.segments {
		wantOriginsTimes(t, p, n, run(t, e, p.nominalJob(n)))
	}
}

// One cut that the rungs happen to share says nothing of the next.
func TestIrregularCutsAreNotForetold(t *testing.T) {
	keys := func(at string) string { return "-g 99 -force_key_frames 0,1.2," + at }
	e, p := newEngine(t, Options{}), generated(t, longer(withArgs(keys("2.12,3.2"), keys("2.28,3.2")), 4))
	p = p.studied(t, e, 0)
	wantReason(t, p.finding.Err(), "")
	_, err := e.Run(t.Context(), p.nominalJob(1))
	wantReason(t, err, ReasonUnaligned)
}

func TestADelayThatNoEditListHides(t *testing.T) {
	e := newEngine(t, Options{})
	t.Run("in the target", func(t *testing.T) {
		p := generated(t, withArgs("-profile:v baseline", ""))
		p.target.init = withoutEdits(p.target.init)
		_, err := e.Run(t.Context(), p.nominalJob(1))
		wantReason(t, err, ReasonUnlearned)
		wantOriginsTimes(t, p, 1, run(t, e, p.studied(t, e, 0).nominalJob(1)))
	})
	t.Run("in the source", func(t *testing.T) {
		p := generated(t, withArgs("", "-profile:v baseline"))
		p.source.init = withoutEdits(p.source.init)
		wantOriginsTimes(t, p, 1, run(t, e, p.nominalJob(1)))
		wantOriginsTimes(t, p, 1, run(t, e, p.studied(t, e, 0).nominalJob(1)))
	})
}

func TestAParameterSetAfterTheLastSlice(t *testing.T) {
	e, p := newEngine(t, Options{}), plain(t)
	for _, r := range []*rendition{&p.source, &p.target} {
		for n, segment := range r.segments {
			r.segments[n] = edit(r.init, segment, func(s *fmp4.Segment) {
				last := &s.Samples[len(s.Samples)-1]
				last.Data = nal.AppendSample(bytes.Clone(last.Data), targetOf(r.init).sets[1])
			})
		}
	}
	checkStandIn(t, p, transrated(t, e, p.studied(t, e, 0)))
}

func TestRungsThatShowDifferentPictures(t *testing.T) {
	e := newEngine(t, Options{})
	for filter, want := range map[string]Reason{
		"drawbox=140:4:14:8:white:fill":         ReasonPicture,
		"crop=150:84:0:0,scale=160:90,setsar=1": ReasonPicture,
		"eq=brightness=0.05":                    ReasonPicture,
		"hue=s=0":                               ReasonPicture,
		"tpad=start=3:start_mode=clone":         ReasonPicture,
		"gblur=sigma=0.7 -b:v 25k":              "",
		"noise=alls=12:allf=t -b:v 100k":        "",
	} {
		t.Run(filter, func(t *testing.T) {
			wantReason(t, generated(t, withArgs("", "-vf "+filter)).studied(t, e, 1).finding.Err(), want)
		})
	}
}

func TestATargetWithOpenGOPs(t *testing.T) {
	e, p := newEngine(t, Options{}), generated(t, withArgs("", "-x264-params open-gop=1:b-adapt=0"))
	for n := range 2 {
		wantReason(t, p.studied(t, e, n).finding.Err(), ReasonOpenGOP)
	}
}

func TestADamagedExampleTeachesNothing(t *testing.T) {
	p := plain(t)
	f, err := newEngine(t, Options{}).Study(t.Context(), p.job(0), p.target.segments[0][:900])
	if wantReason(t, err, ReasonMalformed); f != nil {
		t.Errorf("got %+v", f)
	}
}

func TestAFindingHoldsOnlyForTheEncodingThatItSaw(t *testing.T) {
	e, other := newEngine(t, Options{}), generated(t, mediatest.Options{Profile: "baseline", CRF: 23})
	other.finding = plain(t).studied(t, e, 0).finding
	_, err := e.Run(t.Context(), other.job(1))
	wantReason(t, err, ReasonUnlearned)
}

func TestAnInitWithoutParameterSets(t *testing.T) {
	e, p := newEngine(t, Options{}), plain(t)
	for _, r := range []*rendition{&p.source, &p.target} {
		for n, segment := range r.segments {
			r.segments[n] = edit(r.init, segment, func(s *fmp4.Segment) {
				s.Samples[0].Data = append(nal.AppendSample(nil, targetOf(r.init).sets...), s.Samples[0].Data...)
			})
		}
	}
	whole := p.target.init
	for _, r := range []*rendition{&p.source, &p.target} {
		r.init = rename(withSets(r.init, nil, nil), "avc3")
	}
	made := run(t, e, p.studied(t, e, 0).job(1))
	if wantOriginsTimes(t, p, 1, made); len(decode(t, slices.Concat(whole, made))) != 25 {
		t.Error("pictures are missing")
	}
}

func TestMadeBytesFollowTheOriginsAndNotItsPeak(t *testing.T) {
	e, p := newEngine(t, Options{}), generated(t, mediatest.Options{CRF: 26, Seconds: 8, Picture: "testsrc2,noise=alls=20:allf=t:enable=between(t\\,3\\,5)"})
	for name, peaks := range map[string][2]int{"both declare peaks": {3, 3}, "only the target does": {1, 3}} {
		t.Run(name, func(t *testing.T) {
			made, fetched := 0, 0
			for n, p := 0, p; n < len(p.source.segments); n++ {
				job := p.job(n)
				job.Bandwidth, job.SourceBandwidth = peaks[1]*len(p.target.stream()), peaks[0]*len(p.source.stream()) // 8 bits in 8 seconds
				segment, err := e.Run(t.Context(), job)
				if ReasonOf(err) == ReasonUnlearned {
					segment, fetched = p.target.segments[n], fetched+1
				} else if err != nil {
					t.Fatal(err)
				}
				if made += len(segment); n == 0 || err != nil {
					p = p.studied(t, e, n)
				}
			}
			share := float64(made) / float64(len(p.target.stream())-len(p.target.init))
			if t.Logf("%.2f of the origin's bytes, with %d further examples", share, fetched); share > 1.1 || share < 0.7 || fetched > 1 {
				t.Fail()
			}
		})
	}
}

func TestRandomLaddersAreMadeRightOrRefused(t *testing.T) {
	e, random := newEngine(t, Options{}), rand.New(rand.NewPCG(16, 1))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	settings := func(gop string) string {
		return gop + " " + pick("-profile:v baseline", "-profile:v main -bf 1", "-bf 0", "", "-x264-params weightb=0:ref=4:bframes=5:slices=2", "-coder 0") + " " +
			pick("", "", "-vf pad=iw+16:ih:16:0:red -bsf:v h264_metadata=crop_left=16", "-video_track_timescale 90000")
	}
	convention := func(r rendition) rendition {
		switch pick("edit list", "late", "negative") {
		case "late":
			r.init = withoutEdits(r.init)
		case "negative":
			r = negativeOffsets(r)
		}
		return r
	}
	made, refused := 0, 0
	for ladder := range 16 {
		cuts := []string{cutEvery(25), cutEvery(25), cutEvery(9), cutEvery(14), "-g 99 -force_key_frames 0,1.2,2.32"}
		sourceCuts := pick(cuts...)
		source, target := settings(sourceCuts), settings(pick(sourceCuts, sourceCuts, pick(cuts...)))
		p := generated(t, longer(withArgs(source, target), 3))
		p.source, p.target = convention(p.source), convention(p.target)
		t.Run(fmt.Sprint(ladder), func(t *testing.T) {
			t.Logf("source %q, target %q", source, target)
			p = p.studied(t, e, random.IntN(2))
			for n := range min(len(p.source.segments), len(p.target.segments)) {
				segment, err := e.Run(t.Context(), p.nominalJob(n))
				if reason := ReasonOf(err); err != nil {
					if refused++; reason != ReasonUnaligned {
						t.Errorf("segment %d: %v", n, err)
					}
					continue
				}
				made++
				wantOriginsTimes(t, p, n, segment)
				psnr, _, err := mediatest.PSNR(t.Context(), slices.Concat(p.target.init, segment), slices.Concat(p.target.init, p.target.segments[n]), "null")
				if err != nil || psnr < 27 {
					t.Errorf("segment %d is %.1f dB from the origin's (%v)", n, psnr, err)
				}
			}
		})
	}
	if t.Logf("%d made, %d refused", made, refused); made < 20 || refused == 0 {
		t.Error("the ladders do not try both")
	}
}

func FuzzFinding(f *testing.F) {
	f.Add(must((&Finding{refusal: Refusal{ReasonPicture, "a logo"}}).MarshalBinary()))
	f.Add(must((&Finding{example: landmark{1, 2, 3, 4, 5}, shift: shift{6, -7}, reorders: true, examples: 2, scenes: []scene{{1, 2, 3}}, sets: []nal.Unit{{0x67, 1}}, layout: []byte{1}}).MarshalBinary()))
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second Finding
		if first.UnmarshalBinary(data) != nil {
			return
		}
		if err := second.UnmarshalBinary(must(first.MarshalBinary())); err != nil || !reflect.DeepEqual(first, second) {
			t.Fatalf("%+v came back as %+v (%v)", first, second, err)
		}
	})
}
