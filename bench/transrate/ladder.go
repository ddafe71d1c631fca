package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ravencache/internal/mediatest"
	"ravencache/transrate"
)

const segmentSeconds, longestSeconds = 2, 10

var clipName = regexp.MustCompile(`^(.*)-(\d+)p(\d+)\.\w+$`)

type rung struct {
	height   int
	init     []byte
	segments [][]byte
}

func (r rung) stream() []byte { return slices.Concat(r.init, slices.Concat(r.segments...)) }
func (r rung) bytes() int     { return len(r.stream()) - len(r.init) }

// pair is two rungs of a ladder that was made from a clip, the master.
type pair struct {
	name, master string
	options      mediatest.Options
	from, to     rung
	finding      *transrate.Finding // from the first segment
}

func (p *pair) job(n int) transrate.Job {
	return transrate.Job{
		SourceInit: p.from.init, Source: p.from.segments[n], TargetInit: p.to.init, Finding: p.finding,
		Bandwidth: peakOf(p.to), SourceBandwidth: peakOf(p.from),
	}
}

// peakOf is a rung's bandwidth as a packager would declare it.
func peakOf(r rung) int {
	return 8 * len(slices.MaxFunc(r.segments, func(a, b []byte) int { return len(a) - len(b) })) / segmentSeconds
}

// pairsOf makes a ladder in two passes at preset medium, and pairs its top two rungs with each below.
func pairsOf(ctx context.Context, e *transrate.Engine, clip string, hevc bool) (pairs []*pair, err error) {
	named := clipName.FindStringSubmatch(filepath.Base(clip))
	if named == nil {
		return nil, errors.New("the name does not end like -1080p25.mp4")
	}
	top, _ := strconv.Atoi(named[2])
	rate, _ := strconv.Atoi(named[3])
	if top < 360 {
		return nil, errors.New("it must be 360p or larger, to give two rungs")
	}
	if clip, err = filepath.Abs(clip); err != nil {
		return nil, err
	}
	count, err := exec.CommandContext(ctx, "ffprobe", "-v", "error", "-select_streams", "v:0", "-count_packets",
		"-show_entries", "stream=nb_read_packets", "-of", "csv=p=0", clip).Output()
	frames, _ := strconv.Atoi(strings.TrimSpace(string(count)))
	if err != nil || rate == 0 || frames < segmentSeconds*rate {
		return nil, errors.Join(errors.New("ffprobe finds less than a segment of video"), err)
	}
	o := mediatest.Options{
		Picture: fmt.Sprintf("movie=%s,setpts=N/%d/TB", clip, rate), FrameRate: named[3], TwoPass: !hevc, Args: map[int][]string{},
		SegmentSeconds: segmentSeconds, Seconds: float64(min(frames/rate/segmentSeconds*segmentSeconds, longestSeconds)),
		Heights: slices.DeleteFunc([]int{1080, 720, 480, 360, 240}, func(height int) bool { return height > top }),
	}
	for _, height := range o.Heights {
		o.Args[height] = []string{"-preset", "medium"}
	}
	if hevc {
		o.HEVC = "hvc1"
	}
	ladder, err := encode(ctx, o)
	if err != nil {
		return nil, err
	}
	for i, from := range ladder[:min(len(ladder), 2)] {
		for _, to := range ladder[i+1:] {
			p := &pair{name: fmt.Sprintf("%s, %dp to %dp", named[1], from.height, to.height), master: clip, options: o, from: from, to: to}
			if p.finding, err = e.Study(ctx, p.job(0), to.segments[0]); err != nil || p.finding.Err() != nil {
				return nil, errors.Join(err, p.finding.Err())
			}
			pairs = append(pairs, p)
		}
	}
	return pairs, nil
}

func encode(ctx context.Context, o mediatest.Options) (ladder []rung, err error) {
	dir, err := mediatest.Generate(ctx, o)
	if err != nil {
		return nil, err
	}
	for _, height := range o.Heights {
		r := rung{height: height, segments: make([][]byte, int(o.Seconds)/segmentSeconds)}
		rungDir := filepath.Join(dir, strconv.Itoa(height))
		if r.init, err = os.ReadFile(filepath.Join(rungDir, "init.mp4")); err != nil {
			return nil, err
		}
		for n := range r.segments {
			if r.segments[n], err = os.ReadFile(filepath.Join(rungDir, fmt.Sprintf("%d.m4s", n+1))); err != nil {
				return nil, err
			}
		}
		ladder = append(ladder, r)
	}
	return ladder, nil
}
