package playtest

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"ravencache/internal/mediatest"
)

// longestGap between two pictures is exceeded when a player silently skips a segment.
const longestGap = 0.45

// pastTheEnd matches ffmpeg's habit of asking for one more numbered segment than a manifest lists.
var pastTheEnd = regexp.MustCompile(`(?m)^\[dash @ \w+\] Error when loading first fragment of playlist\n(http\S+: Invalid data found when processing input\n)?`)

// FFmpeg decodes the video with ffmpeg's DASH or HLS demuxer, which also fetches the opening segment of every other rung.
func FFmpeg(t testing.TB, manifestURL string, o Options) Result {
	t.Helper()
	tool := mediatest.Need(t, "ffmpeg")
	ctx, cancel := context.WithTimeout(t.Context(), o.timeout())
	defer cancel()
	args := []string{"-nostdin", "-v", "repeat+error", "-i", manifestURL}
	if o.Height > 0 {
		args = append(args, "-map", "0:"+streamOfHeight(ctx, t, manifestURL, o.Height))
	}
	args = append(args, "-an", "-fps_mode", "passthrough", "-enc_time_base", "1:1000", "-flush_packets", "1", "-f", "framecrc", "-")
	return follow(ctx, t, o, exec.CommandContext(ctx, tool, args...), func(line string) (float64, bool) {
		var stream, dts, pts int64
		_, err := fmt.Sscanf(line, "%d, %d, %d,", &stream, &dts, &pts)
		return float64(pts) / 1000, err == nil
	})
}

func streamOfHeight(ctx context.Context, t testing.TB, manifestURL string, height int) string {
	t.Helper()
	probe := exec.CommandContext(ctx, mediatest.Need(t, "ffprobe"),
		"-v", "error", "-select_streams", "v", "-show_entries", "stream=index,height", "-of", "csv=p=0", manifestURL)
	var complaints bytes.Buffer
	probe.Stderr = &complaints
	out, err := probe.Output()
	if err != nil {
		t.Fatalf("ffprobe: %v\n%s", err, &complaints)
	}
	for _, line := range strings.Fields(string(out)) {
		if fields := strings.Split(line, ","); len(fields) > 1 && fields[1] == strconv.Itoa(height) {
			return fields[0]
		}
	}
	t.Fatalf("ffprobe found no stream of height %d among:\n%s", height, out)
	return ""
}

// GStreamer decodes the video with dashdemux and avdec_h264. It pins by taking the best rung up to o.Height.
func GStreamer(t testing.TB, manifestURL string, o Options) Result {
	t.Helper()
	tool := mediatest.Need(t, "gst-launch-1.0")
	ctx, cancel := context.WithTimeout(t.Context(), o.timeout())
	defer cancel()
	args := []string{"-q", "souphttpsrc", "location=" + manifestURL, "!", "dashdemux", "name=dash"}
	if o.Height > 0 {
		args = append(args, "connection-speed=4000000", "max-video-height="+strconv.Itoa(o.Height))
	}
	args = append(args, strings.Fields("dash.video_00 ! queue ! qtdemux ! h264parse ! avdec_h264 max-errors=0 ! checksumsink sync=false")...)
	cmd := exec.CommandContext(ctx, tool, args...)
	// The decoder conceals most damage, and mentions it only in its log.
	cmd.Env = append(os.Environ(), "GST_DEBUG=libav:1", "GST_DEBUG_NO_COLOR=1")
	return follow(ctx, t, o, cmd, func(line string) (float64, bool) {
		var hours, minutes, seconds float64
		_, err := fmt.Sscanf(line, "%f:%f:%f", &hours, &minutes, &seconds)
		return hours*3600 + minutes*60 + seconds, err == nil
	})
}

// follow runs a player that prints a line for each picture. Anything on its standard error is a failure.
func follow(ctx context.Context, t testing.TB, o Options, cmd *exec.Cmd, pictureTime func(line string) (float64, bool)) Result {
	t.Helper()
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	var result Result
	var first, previous, gap float64
	enough := false
	for lines := bufio.NewScanner(out); !enough && lines.Scan(); {
		at, ok := pictureTime(lines.Text())
		if !ok {
			continue
		}
		if result.Frames++; result.Frames == 1 {
			first, previous = at, at
			continue
		}
		gap, previous = max(gap, at-previous), at
		// The last picture counts for as long as the mean of the others.
		result.Seconds = (at - first) * float64(result.Frames) / float64(result.Frames-1)
		enough = o.Seconds > 0 && result.Seconds >= o.Seconds
	}
	if enough {
		_ = cmd.Process.Kill()
	}
	err = cmd.Wait()
	if (err != nil && !enough) || len(pastTheEnd.ReplaceAll(complaints.Bytes(), nil)) > 0 || result.Frames == 0 {
		t.Fatalf("%s after %d pictures: exit %v, context %v\n%s", cmd.Args[0], result.Frames, err, ctx.Err(), &complaints)
	}
	if gap > longestGap {
		t.Fatalf("%s skipped %.2f s of media", cmd.Args[0], gap)
	}
	return result
}
