package transrate

import (
	"bytes"
	"cmp"
	"slices"
	"testing"
	"time"

	"ravencache/internal/mediatest"
)

const packetSize = 188

// playlists is 90p from 180p in HLS, with B-frames.
func playlists(t testing.TB, o mediatest.HLSOptions) pair {
	o.Seconds, o.Args = cmp.Or(o.Seconds, 5), "-preset veryfast "+o.Args
	dir := mediatest.HLS(t, o)
	return pair{dir: dir, bandwidth: 400_000, source: readPlaylist(dir, "180"), target: readPlaylist(dir, "90")}
}

func (p pair) listedJob(n int) Job {
	job := p.job(n)
	job.Listed, job.Sequence, job.Start, job.Duration, job.ExactTimes = true, int64(n), time.Duration(n)*time.Second, time.Second, true
	return job
}

func (p pair) studiedListed(t *testing.T, e *Engine, n int) pair {
	t.Helper()
	p.finding = must(e.Study(t.Context(), p.listedJob(n), p.target.segments[n]))
	return p
}

// packetsBesideVideo lists each packet's times and checksum, without the description of the streams.
func packetsBesideVideo(t *testing.T, stream []byte) []byte {
	return ffmpeg(t, stream, "-copyts -i pipe:0 -map 0 -map -0:v -c copy -f framecrc -")
}

// counterBreaks counts the packets whose continuity counter does not follow the one before, by PID.
func counterBreaks(stream []byte) (breaks []int) {
	next := map[int]byte{}
	for packet := range slices.Chunk(stream, packetSize) {
		pid, counter := int(packet[1]&0x1f)<<8|int(packet[2]), packet[3]&0xf
		if want, seen := next[pid]; seen && counter != want {
			breaks = append(breaks, pid)
		}
		next[pid] = (counter + 1) & 0xf
	}
	return breaks
}

func TestMuxedSegmentsAlternateWithTheOrigins(t *testing.T) {
	e := newEngine(t, Options{})
	for name, o := range map[string]mediatest.HLSOptions{
		"MPEG-TS":                   {Container: mediatest.MPEGTS},
		"MPEG-TS across a wrap":     {Container: mediatest.MPEGTS, Args: "-output_ts_offset 95440"},
		"MPEG-TS without B-frames":  {Container: mediatest.MPEGTS, Args: "-bf 0"},
		"HEVC in MPEG-TS":           {Container: mediatest.MPEGTS, Args: "-c:v libx265 -x265-params log-level=none:pools=1:open-gop=0:scenecut=0"},
		"fragmented MP4 with sound": {Container: mediatest.FMP4},
	} {
		t.Run(name, func(t *testing.T) {
			o.Muxed = true
			p := playlists(t, o)
			_, err := e.Run(t.Context(), p.listedJob(1))
			wantReason(t, err, ReasonUnlearned)

			mixed := rendition{init: p.target.init, segments: slices.Clone(p.target.segments)}
			for _, n := range []int{1, 2, 4} {
				job := p.studiedListed(t, e, n/4*3).listedJob(n) // the second example is from beyond the wrap
				if job.Before = mixed.segments[n-1]; n == 2 {
					job.After = mixed.segments[n+1]
				}
				mixed.segments[n] = run(t, e, job)
			}
			ours, theirs := decode(t, mixed.stream()), decode(t, p.target.stream())
			if !slices.EqualFunc(ours, theirs, func(a, b picture) bool { return a.time == b.time }) || !sameHashes(ours[75:100], theirs[75:100]) {
				t.Errorf("the pictures differ:\norigin %v\nedge   %v", theirs, ours)
			}
			if !bytes.Equal(packetsBesideVideo(t, mixed.stream()), packetsBesideVideo(t, p.target.stream())) {
				t.Error("the sound is not the origin's")
			}
			if psnr, _, err := mediatest.PSNR(t.Context(), mixed.stream(), p.target.stream(), "null"); err != nil || psnr < 30 {
				t.Errorf("%.1f dB from the origin's (%v)", psnr, err)
			}
			if o.Container == mediatest.MPEGTS && len(counterBreaks(mixed.stream())) > len(counterBreaks(p.target.stream())) {
				t.Errorf("the counters of these PIDs break: %v", counterBreaks(mixed.stream()))
			}
		})
	}
}

func TestRungsWithOtherSoundAreRefused(t *testing.T) {
	e := newEngine(t, Options{})
	for _, container := range []string{mediatest.MPEGTS, mediatest.FMP4} {
		p := playlists(t, mediatest.HLSOptions{Container: container, Muxed: true, Seconds: 2, Args: "-b:a:1 24k"})
		wantReason(t, p.studiedListed(t, e, 1).finding.Err(), ReasonMuxed)
	}
}

func TestAPlaylistsSegmentMustLieWhereTheExampleForetells(t *testing.T) {
	e := newEngine(t, Options{})
	p := playlists(t, mediatest.HLSOptions{Container: mediatest.MPEGTS}).studiedListed(t, e, 0)
	live := p.listedJob(3)
	live.Start, live.ExactTimes = 0, false
	run(t, e, live)
	live.Sequence++ // as if one rung's numbers had slipped
	_, err := e.Run(t.Context(), live)
	wantReason(t, err, ReasonUnlearned)
}
