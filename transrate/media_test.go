package transrate

import (
	"bytes"
	"encoding/binary"
	"os"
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

const avcCPath = "moov/trak/mdia/minf/stbl/stsd/avc1/avcC"

func sameHashes(a, b []picture) bool {
	return slices.EqualFunc(a, b, func(a, b picture) bool { return a.hash == b.hash })
}

func topBoxes(data []byte) (kinds []string, boxes [][]byte) {
	for len(data) > 0 {
		size := binary.BigEndian.Uint32(data)
		kinds, boxes, data = append(kinds, string(data[4:8])), append(boxes, data[:size]), data[size:]
	}
	return kinds, boxes
}

// withSets replaces an init's parameter sets.
func withSets(init []byte, sequence, pictures []nal.Unit) []byte {
	return editInit(init, avcCPath, func(record []byte) []byte {
		record = record[:5]
		for i, sets := range [][]nal.Unit{sequence, pictures} {
			record = append(record, []byte{0xe0, 0}[i]|byte(len(sets)))
			for _, set := range sets {
				record = append(binary.BigEndian.AppendUint16(record, uint16(len(set))), set...)
			}
		}
		return record
	})
}

// Some decoders take parameter sets only from the init. Noise at a lavish rate is what tempts x264 into I_PCM.
func TestPicturesNeedOnlyTheOriginsInit(t *testing.T) {
	e := newEngine(t, Options{})
	for name, o := range map[string]mediatest.Options{
		"CABAC": {},
		"CAVLC noise": {Seconds: 0.4, Profile: "baseline", CRF: 1, Picture: "color=gray,geq=255*gt(random(1)\\,0.5):255*random(2):255*random(3)",
			Args: map[int][]string{180: {"-vf", "scale=160:90:flags=neighbor"}, 90: {"-level", "5.1"}}},
	} {
		t.Run(name, func(t *testing.T) {
			job := generated(t, o).job(0)
			if o.CRF > 0 {
				job.Bandwidth = 0
			}
			p := must(newPlan(job, targetOf(job.TargetInit)))
			encoded := must(e.command(p.conversion(true).args(), p.source.stream, 1<<24).Run(t.Context())).Output
			if !sameHashes(decode(t, encoded), decode(t, slices.Concat(job.TargetInit, must(p.assemble(encoded))))) {
				t.Error("the pictures under the origin's init are not those under the encoder's own sets")
			}
		})
	}
}

func TestOutputKeepsTheTargetsTrackAndBoxOrder(t *testing.T) {
	p := plain(t)
	job := p.job(1)
	// Give the target another track id than the source.
	job.TargetInit = editInit(job.TargetInit, "moov/trak/tkhd", func(b []byte) []byte { b[15] = 7; return b })
	job.TargetInit = editInit(job.TargetInit, "moov/mvex/trex", func(b []byte) []byte { b[7] = 7; return b })
	made := run(t, newEngine(t, Options{}), job)

	got, ours := topBoxes(made)
	want, theirs := topBoxes(p.target.segments[1])
	if !slices.Equal(got, want) || !bytes.Equal(ours[0], theirs[0]) {
		t.Errorf("got the boxes %v, want %v with the same brands", got, want)
	}
	if n := len(decode(t, slices.Concat(job.TargetInit, made))); n != 25 {
		t.Errorf("track 7 has %d pictures, want 25", n)
	}
	if got, want := parse(job.TargetInit, made).Sequence, parse(p.target.init, p.target.segments[1]).Sequence; got != want {
		t.Errorf("got the sequence number %d, want %d", got, want)
	}
}

func TestTimesDoNotDependOnEarlierJobs(t *testing.T) {
	e, p := newEngine(t, Options{}), generated(t, mediatest.Options{Seconds: 4, SegmentSeconds: 0.48})
	const timescale = 12800
	for _, c := range []struct {
		segment int
		shift   int64
	}{{6, 0}, {2, 1 << 32}, {7, 1_800_000_000 * timescale}} {
		job := p.job(c.segment)
		job.Source = edit(job.SourceInit, job.Source, func(s *fmp4.Segment) {
			for i := range s.Samples {
				s.Samples[i].DecodeTime += c.shift
			}
		})
		origin := parse(job.TargetInit, p.target.segments[c.segment]).Samples
		job.Start, job.Duration, job.ExactTimes = toDuration(origin[0].DecodeTime+c.shift, timescale), 480*time.Millisecond, true
		made := parse(job.TargetInit, run(t, e, job)).Samples
		if !slices.EqualFunc(made, origin, func(a, b media.Sample) bool {
			return a.DecodeTime == b.DecodeTime+c.shift && a.Duration == b.Duration
		}) {
			t.Errorf("segment %d starts at %d, want %d", c.segment, made[0].DecodeTime, origin[0].DecodeTime+c.shift)
		}
	}
}

func withoutEdits(init []byte) []byte { return bytes.Replace(init, []byte("edts"), []byte("free"), 1) }

// negativeOffsets restates a rung in the other convention: no edit list, and composition offsets below zero.
func negativeOffsets(r rendition) rendition {
	shift := int32(must(fmp4.ParseInit(r.init)).MediaTime)
	out := rendition{init: withoutEdits(r.init)}
	for _, segment := range r.segments {
		out.segments = append(out.segments, edit(r.init, segment, func(s *fmp4.Segment) {
			for i := range s.Samples {
				s.Samples[i].Offset -= shift
			}
		}))
	}
	return out
}

func TestOffsetConventions(t *testing.T) {
	e, p := newEngine(t, Options{}), plain(t)
	delayed := func(r rendition) rendition { r.init = withoutEdits(r.init); return r }
	for name, c := range map[string][2]rendition{
		"edit lists":           {p.source, p.target},
		"late in source":       {delayed(p.source), p.target},
		"late in target":       {p.source, delayed(p.target)},
		"negative in source":   {negativeOffsets(p.source), p.target},
		"negative in target":   {p.source, negativeOffsets(p.target)},
		"both simply run late": {delayed(p.source), delayed(p.target)},
	} {
		t.Run(name, func(t *testing.T) {
			source, target := c[0], c[1]
			job := pair{source: source, target: target}.studied(t, e, 1).job(0)
			made := run(t, e, job)
			wantOriginsTimes(t, pair{target: target}, 0, made)
			planned, origin := parse(target.init, made).Samples, parse(target.init, target.segments[0]).Samples
			// ExoPlayer stops on a negative tfdt, and older players on negative offsets.
			negative := func(s media.Sample) bool { return s.Offset < 0 }
			if planned[0].DecodeTime != 0 || slices.ContainsFunc(planned, negative) != slices.ContainsFunc(origin, negative) {
				t.Errorf("got a start at %d, or negative offsets unlike the origin", planned[0].DecodeTime)
			}
		})
	}
}

func TestHolesAndSingleFrames(t *testing.T) {
	e := newEngine(t, Options{})
	t.Run("hole", func(t *testing.T) {
		for _, bFrames := range []string{"0", "3"} {
			hole := "-vf select=not(between(n\\,10\\,14)) -fps_mode passthrough -force_key_frames 0,1 -g 100 -bf "
			p := generated(t, withArgs(hole+"3", hole+bFrames))
			if n := len(parse(p.source.init, p.source.segments[0]).Samples); n != 20 {
				t.Fatalf("the source has %d frames, want 20", n)
			}
			checkStandIn(t, p, transrated(t, e, p))
		}
	})
	t.Run("single frames", func(t *testing.T) {
		p := generated(t, mediatest.Options{Seconds: 0.12, SegmentSeconds: 0.04, Args: map[int][]string{90: {"-g", "2", "-force_key_frames", "expr:1"}}})
		made := transrated(t, e, p)
		if got := decode(t, made.stream()); len(got) != 3 || got[2].time != decode(t, p.target.stream())[2].time {
			t.Errorf("got %v, want the origin's three times", got)
		}
		ids := map[uint16]bool{0: true, 1: true} // what x264 uses
		for n := range made.segments {
			ids[must(newPlan(p.job(n), targetOf(made.init))).idrID()] = true
		}
		if len(ids) != 5 {
			t.Errorf("neighbouring IDR pictures share an id: %v", ids)
		}
	})
}

func TestEventsAndCaptionsAreCarried(t *testing.T) {
	p := generated(t, mediatest.Options{FrameRate: "50", HalfRate: true})
	event := slices.Concat([]byte{0, 0, 0, 36}, []byte("emsg\x00\x00\x00\x00urn:x\x001\x00"), make([]byte, 16))
	job := p.job(1)
	job.Bandwidth *= 2
	// Each caption holds its picture's place in display order.
	job.Source = edit(job.SourceInit, job.Source, func(s *fmp4.Segment) {
		s.Events = [][]byte{event}
		first := s.Samples[0].CompositionTime()
		for i, sample := range s.Samples {
			place := byte((sample.CompositionTime() - first) / int64(sample.Duration))
			caption := nal.Message{Type: nal.SEIRegistered, Payload: append([]byte("\xb5\x00\x31GA94\x03\x41\x00\xfc\x80"), place, 0xff)}
			s.Samples[i].Data = append(nal.AppendSample(nil, h264.Codec{}.SEI(caption)), sample.Data...)
		}
	})
	segment := run(t, newEngine(t, Options{}), job)
	decode(t, slices.Concat(job.TargetInit, segment))
	made := parse(job.TargetInit, segment)
	if len(made.Events) != 1 || !bytes.Equal(made.Events[0], event) {
		t.Errorf("got the events %q, want %q", made.Events, event)
	}
	for n, sample := range slices.SortedFunc(slices.Values(made.Samples), byCompositionTime) {
		var places []byte
		for _, unit := range must(nal.SplitSample(sample.Data, 4)) {
			if (h264.Codec{}).KindOf(unit) == media.SEI {
				if m := must(h264.Codec{}.Messages(unit))[0]; m.Type == nal.SEIRegistered {
					places = append(places, m.Payload[12])
				}
			}
		}
		if want := []byte{byte(2 * n), byte(2*n + 1)}; !bytes.Equal(places, want) {
			t.Fatalf("picture %d has the captions %v, want %v", n, places, want)
		}
	}
}

// An avc3 segment from the origin may leave other sets in force than the init's.
func TestInBandTargetRestoresItsSets(t *testing.T) {
	p, other := plain(t), generated(t, mediatest.Options{Profile: "baseline", CRF: 23})
	job := p.job(1)
	job.TargetInit = rename(job.TargetInit, "avc3")
	before := edit(other.target.init, other.target.segments[0], func(s *fmp4.Segment) {
		s.Samples[0].Data = append(nal.AppendSample(nil, targetOf(other.target.init).sets...), s.Samples[0].Data...)
	})
	made := run(t, newEngine(t, Options{}), job)
	if !sameHashes(decode(t, slices.Concat(job.TargetInit, before, made))[25:], decode(t, slices.Concat(job.TargetInit, made))) {
		t.Error("the segment depends on the sets that the one before it brought")
	}
}

func TestInBandSourceMayReplaceItsSets(t *testing.T) {
	p, other := plain(t), generated(t, mediatest.Options{Profile: "main", TwoPass: true, NoBFrames: true})
	e, job := newEngine(t, Options{}), other.job(1)
	want := run(t, e, job)
	job.Source = edit(job.SourceInit, job.Source, func(s *fmp4.Segment) {
		s.Samples[0].Data = append(nal.AppendSample(nil, targetOf(job.SourceInit).sets...), s.Samples[0].Data...)
	})
	stale := must(fmp4.ParseInit(p.source.init))
	job.SourceInit = rename(withSets(job.SourceInit, stale.Units[:1], stale.Units[1:]), "avc3")
	got := run(t, e, job)
	if !slices.Equal(decode(t, slices.Concat(job.TargetInit, got)), decode(t, slices.Concat(job.TargetInit, want))) {
		t.Error("the source was not decoded with the sets that it brought")
	}
}

func TestSamplesThatAreRefused(t *testing.T) {
	for name, want := range map[string]Reason{
		"dashlive-bbb-ranges/bbb_v7.m4v":    ReasonUnlearned, // avc3 with an empty init
		"dashlive-bbb-ranges/bbb_a1.m4a":    ReasonAudio,
		"livesim2-testpic-av1/av1/init.mp4": ReasonCodec,
	} {
		kinds, boxes := topBoxes(must(os.ReadFile(mediatest.Shared(t, "media/"+name))))
		init := slices.Concat(boxes[:slices.Index(kinds, "moov")+1]...)
		wantReason(t, CheckInits(init, init), want)
	}
}

func TestSeveralPictureSets(t *testing.T) {
	p := plain(t)
	track := must(fmp4.ParseInit(p.target.init))
	// PPS 1 has slice groups, which cannot be matched. It comes first.
	grouped := nal.Unit{0x68, 0b010_1_0_0_01, 0b0_1_1_1_1000}
	p.target.init = withSets(p.target.init, track.Units[:1], []nal.Unit{grouped, track.Units[1]})
	if target := targetOf(p.target.init); len(target.choices) != 2 || target.params != target.choices[1] {
		t.Errorf("chose %+v of %d, want the second of 2", target.params, len(target.choices))
	}
}

func TestUnusualCropping(t *testing.T) {
	job := plain(t).job(0)
	padded := ffmpeg(t, nil, "-f lavfi -i color=s=176x112 -frames:v 1 -c:v libx264 -bsf:v h264_metadata=crop_left=16:crop_top=6:crop_bottom=16 -f h264 -")
	units := must(nal.SplitStream(padded))
	job.TargetInit = withSets(job.TargetInit, units[:1], units[1:2])
	job.Bandwidth *= 4
	made := slices.Concat(job.TargetInit, run(t, newEngine(t, Options{}), job))
	// Decoding is cropped to the pixel only on request.
	visible := ffmpeg(t, made, "-flags unaligned -i pipe:0 -c:v libx264 -qp 0 -movflags empty_moov -f mp4 -")
	if psnr, _, err := mediatest.PSNR(t.Context(), visible, slices.Concat(job.SourceInit, job.Source), "scale=160:90"); err != nil || psnr < 33 {
		t.Errorf("got %.1f dB (%v); the picture is not where the target's cropping expects it", psnr, err)
	}
}

func TestChunkedSourceWithAudio(t *testing.T) {
	p := plain(t)
	muxed := ffmpeg(t, slices.Concat(p.source.init, p.source.segments[0]), "-i pipe:0 -f lavfi -i sine=d=1 -map 1 -map 0 -c:v copy "+
		"-frag_duration 200000 -movflags delay_moov+default_base_moof+skip_trailer -f mp4 -")
	kinds, boxes := topBoxes(muxed)
	if strings.Count(strings.Join(kinds, " "), "moof") < 4 {
		t.Fatalf("the fixture has the boxes %v", kinds)
	}
	cut := slices.Index(kinds, "moof")
	p.source = rendition{init: slices.Concat(boxes[:cut]...), segments: [][]byte{slices.Concat(boxes[cut:]...)}}
	p.target.segments = p.target.segments[:1]
	checkStandIn(t, p, transrated(t, newEngine(t, Options{}), p))

	wantReason(t, CheckInits(p.source.init, p.source.init), ReasonUnlearned)
}
