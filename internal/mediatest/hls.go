package mediatest

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// The containers of HLS, as ffmpeg names them.
const (
	FMP4   = "fmp4"
	MPEGTS = "mpegts"
)

// HLSOptions describe a stream of 180p and 90p with sound, in segments of one second.
type HLSOptions struct {
	Container string
	Seconds   int
	Live      bool // encode in real time, with a sliding window
	Muxed     bool // each rung has the sound, and there is no alternative audio
	// Args are further ffmpeg output options. Stream 0 of each kind is 180p's, and stream 1 is 90p's.
	Args string
}

// HLSArguments make ffmpeg write to dir:
//
//	master.m3u8
//	<name>/index.m3u8
//	<name>/<n>.m4s or <n>.ts
//
// The names are "180", "90" and "audio", and n counts from 0.
func HLSArguments(dir string, o HLSOptions) []string {
	pace, window := "", "-hls_playlist_type vod"
	if o.Live {
		pace, window = "-re", "-hls_list_size 30"
	}
	extension := map[string]string{FMP4: ".m4s", MPEGTS: ".ts"}[o.Container]
	sound, streams := "-map 1:a", "v:0,agroup:sound,name:180 v:1,agroup:sound,name:90 a:0,agroup:sound,default:yes,name:audio"
	if o.Muxed {
		sound, streams = "-map 1:a -map 1:a", "v:0,a:0,name:180 v:1,a:1,name:90"
	}
	args := strings.Fields(fmt.Sprintf(`-nostdin -v error %s -f lavfi -i testsrc2=size=320x180:rate=25 -f lavfi -i sine=r=48000 -t %d
		-map 0:v -map 0:v %s -c:v libx264 -preset ultrafast -threads 1 -g 25 -pix_fmt yuv420p -b:v:0 200k -s:v:1 160x90 -b:v:1 60k
		-c:a aac -b:a 32k %s -f hls -hls_time 1 %s -hls_flags independent_segments+temp_file -hls_segment_type %s -master_pl_name master.m3u8`,
		pace, o.Seconds, sound, o.Args, window, o.Container))
	return append(args, "-var_stream_map", streams,
		"-hls_segment_filename", filepath.Join(dir, "%v", "%d"+extension), filepath.Join(dir, "%v", "index.m3u8"))
}

// HLS returns a directory that holds an on-demand stream, laid out as HLSArguments says.
func HLS(t testing.TB, o HLSOptions) (dir string) {
	t.Helper()
	dir = t.TempDir()
	if output, err := exec.CommandContext(t.Context(), Need(t, "ffmpeg"), HLSArguments(dir, o)...).CombinedOutput(); err != nil {
		t.Fatalf("ffmpeg: %v\n%s", err, output)
	}
	return dir
}
