package mediatest

import (
	"context"
	"fmt"
	"math"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const outputDir = "out"

// rung is one representation, encoded to the file <id>.mp4 before it is packaged.
type rung struct {
	id        string
	bandwidth int // zero keeps what the packager measured
	height    int
	rate      *big.Rat
	gop       int
}

func build(ctx context.Context, work string, o Options) error {
	rate, ok := new(big.Rat).SetString(o.FrameRate)
	if !ok || rate.Sign() <= 0 {
		return fmt.Errorf("frame rate %q is not a positive number or fraction", o.FrameRate)
	}
	fps, _ := rate.Float64()
	gop := max(1, int(math.Round(o.SegmentSeconds*fps)))
	var rungs []rung
	for i, height := range o.Heights {
		r := rung{id: strconv.Itoa(height), height: height, rate: rate, gop: gop}
		if o.CRF == 0 {
			r.bandwidth = Bandwidth(height)
		}
		if o.HalfRate && i == len(o.Heights)-1 {
			r.rate, r.gop = new(big.Rat).Mul(rate, big.NewRat(1, 2)), gop/2
		}
		if err := encodeVideo(ctx, work, o, r); err != nil {
			return err
		}
		rungs = append(rungs, r)
	}
	for _, kbps := range o.AudioKbps {
		r := rung{id: fmt.Sprintf("a%d", kbps), bandwidth: kbps * 1000}
		tone := fmt.Sprintf("sine=r=48000:d=%g", o.Seconds)
		if err := ffmpeg(ctx, work, "-f", "lavfi", "-i", tone, "-c:a", "aac", "-b:a", strconv.Itoa(r.bandwidth), r.id+".mp4"); err != nil {
			return err
		}
		rungs = append(rungs, r)
	}
	if err := pack(ctx, work, o, rungs, float64(gop)/fps); err != nil {
		return err
	}
	return nameRungs(filepath.Join(work, outputDir), rungs)
}

// master is the filter graph of the pictures that every rung is scaled from.
func master(o Options) string {
	size := fmt.Sprintf("%dx%d", Width(o.Heights[0]), o.Heights[0])
	if strings.HasPrefix(o.Picture, "movie=") {
		return fmt.Sprintf("%s,scale=%s,setsar=1,fps=%s", o.Picture, size, o.FrameRate)
	}
	source, filters, chained := strings.Cut(o.Picture, ",")
	separator := "="
	if strings.Contains(source, "=") {
		separator = ":"
	}
	graph := fmt.Sprintf("%s%ss=%s:r=%s", source, separator, size, o.FrameRate)
	if chained {
		graph += "," + filters
	}
	return graph
}

func encodeVideo(ctx context.Context, work string, o Options, r rung) error {
	graph := master(o)
	if o.HalfRate && r.height == o.Heights[len(o.Heights)-1] {
		graph += ",framestep=2"
	}
	format := "yuv420p"
	if o.Profile == "high10" {
		format = "yuv420p10le"
	}
	graph += fmt.Sprintf(",scale=%d:%d,format=%s", Width(r.height), r.height, format)
	input := []string{"-f", "lavfi", "-i", graph, "-r", r.rate.RatString(), "-t", fmt.Sprint(o.Seconds)}
	if o.OpenH264 {
		return encodeOpenH264(ctx, work, input, r)
	}

	gop := strconv.Itoa(r.gop)
	args := slices.Concat(input, []string{"-c:v", "libx264", "-preset", "veryfast", "-threads", "1", "-profile:v", o.Profile,
		"-g", gop, "-keyint_min", gop, "-sc_threshold", "0"})
	if o.HEVC != "" {
		params := fmt.Sprintf("log-level=none:pools=1:keyint=%d:min-keyint=%[1]d:scenecut=0:open-gop=0:repeat-headers=%t:%s", r.gop, o.HEVC == "hev1", o.X265)
		args = slices.Concat(input, []string{"-c:v", "libx265", "-preset", "veryfast", "-x265-params", strings.TrimSuffix(params, ":"), "-tag:v", o.HEVC})
	} else if r.height < 144 {
		// x264 would choose level 1b, whose codec string Chromium rejects.
		args = append(args, "-level", "2.1")
	}
	if o.NoBFrames {
		args = append(args, "-bf", "0")
	}
	if o.CRF > 0 {
		args = append(args, "-crf", strconv.Itoa(o.CRF))
	} else {
		args = append(args, "-b:v", strconv.Itoa(r.bandwidth))
	}
	args = append(args, o.Args[r.height]...)
	if o.TwoPass {
		if err := ffmpeg(ctx, work, slices.Concat(args, []string{"-pass", "1", "-f", "null", "-"})...); err != nil {
			return err
		}
		args = append(args, "-pass", "2")
	}
	return ffmpeg(ctx, work, append(args, r.id+".mp4")...)
}

func encodeOpenH264(ctx context.Context, work string, input []string, r rung) error {
	if err := ffmpeg(ctx, work, append(input, "-f", "yuv4mpegpipe", "raw.y4m")...); err != nil {
		return err
	}
	pipeline := fmt.Sprintf("-q filesrc location=raw.y4m ! y4mdec ! openh264enc bitrate=%d rate-control=bitrate gop-size=%d "+
		"scene-change-detection=false ! h264parse ! mp4mux trak-timescale=%d ! filesink location=%s.mp4",
		Bandwidth(r.height), r.gop, r.rate.Num().Int64()*100, r.id)
	return run(ctx, work, "gst-launch-1.0", strings.Fields(pipeline)...)
}

func pack(ctx context.Context, work string, o Options, rungs []rung, segmentSeconds float64) error {
	var inputs, maps []string
	for i, r := range rungs {
		if err := os.MkdirAll(filepath.Join(work, outputDir, "stream"+strconv.Itoa(i)), 0o755); err != nil {
			return err
		}
		inputs = append(inputs, "-i", r.id+".mp4")
		maps = append(maps, "-map", strconv.Itoa(i))
	}
	if o.HEVC != "" {
		maps = append(maps, "-tag:v", o.HEVC)
	}
	sets := "id=0,streams=v"
	if len(o.AudioKbps) > 0 {
		sets += " id=1,streams=a"
	}
	timeline, name := "0", "$Number$"
	if o.Timeline {
		timeline, name = "1", "$Time$"
	}
	return ffmpeg(ctx, work, slices.Concat(inputs, maps, []string{
		"-c", "copy", "-f", "dash", "-adaptation_sets", sets, "-use_timeline", timeline,
		"-seg_duration", fmt.Sprintf("%.6f", math.Floor(segmentSeconds*1e6+1e-3)/1e6),
		"-init_seg_name", "stream$RepresentationID$/init.mp4", "-media_seg_name", "stream$RepresentationID$/" + name + ".m4s",
		filepath.Join(outputDir, "manifest.mpd"),
	})...)
}

// nameRungs replaces the packager's stream numbers with the documented ids and bandwidths.
func nameRungs(dir string, rungs []rung) error {
	path := filepath.Join(dir, "manifest.mpd")
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	manifest := strings.ReplaceAll(string(data), "stream$RepresentationID$", "$RepresentationID$")
	if strings.Contains(manifest, "$Time$") {
		// It means nothing with $Time$, but makes ffmpeg 5.1 skip the first segment.
		manifest = strings.ReplaceAll(manifest, ` startNumber="1"`, "")
	}
	for i, r := range rungs {
		tag := regexp.MustCompile(fmt.Sprintf(`<Representation id="%d"([^>]*) bandwidth="(\d+)"`, i))
		bandwidth := "${2}"
		if r.bandwidth > 0 {
			bandwidth = strconv.Itoa(r.bandwidth)
		}
		manifest = tag.ReplaceAllString(manifest, `<Representation id="`+r.id+`"${1} bandwidth="`+bandwidth+`"`)
		rungDir := filepath.Join(dir, r.id)
		if err := os.Rename(filepath.Join(dir, "stream"+strconv.Itoa(i)), rungDir); err != nil {
			return err
		}
		// ffmpeg names the first audio segment after its priming samples, but lists it at time 0.
		if early, _ := filepath.Glob(filepath.Join(rungDir, "-*.m4s")); len(early) == 1 {
			if err := os.Rename(early[0], filepath.Join(rungDir, "0.m4s")); err != nil {
				return err
			}
		}
	}
	return os.WriteFile(path, []byte(manifest), 0o644)
}

func ffmpeg(ctx context.Context, dir string, args ...string) error {
	return run(ctx, dir, "ffmpeg", append([]string{"-nostdin", "-v", "error", "-y"}, args...)...)
}

func run(ctx context.Context, dir, tool string, args ...string) error {
	cmd := exec.CommandContext(ctx, tool, args...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s %s: %w\n%s", tool, strings.Join(args, " "), err, out)
	}
	return nil
}
