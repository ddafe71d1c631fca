package hls

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ravencache/internal/savedtext"
	"ravencache/mpd"
)

const (
	origin = "http://origin.test"
	node   = "https://edge.test:8443"
)

// style is a title as one packager writes it. In its playlists "@/" begins a URL at the origin.
type style struct {
	multivariant, mediaPath, media string
	want                           map[string]string // what keys name; see describe
}

func styles() map[string]style {
	return map[string]style{
		"ffmpeg": {`#EXTM3U
#EXT-X-VERSION:7
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="group_a",NAME="audio_2",DEFAULT=YES,URI="out2.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=990000,RESOLUTION=640x360,CODECS="avc1.64001e,mp4a.40.2",AUDIO="group_a"
out0.m3u8

#EXT-X-STREAM-INF:BANDWIDTH=330000,RESOLUTION=320x180,CODECS="avc1.64000c,mp4a.40.2",AUDIO="group_a"
out1.m3u8
`, "/t/out1.m3u8", `#EXTM3U
#EXT-X-VERSION:7
#EXT-X-TARGETDURATION:2
#EXT-X-MEDIA-SEQUENCE:8
#EXT-X-MAP:URI="init_1.mp4"
#EXTINF:2.000000,
@/t/out18.m4s
#EXTINF:2.000000,
@/t/out19.m4s
#EXTINF:2.000000,
@/t/out110.m4s
#EXTINF:0.480000,
@/t/out111.m4s
#EXT-X-ENDLIST
`, map[string]string{"/t/out110.m4s": "video/mp4 0/2 #2 2s", "/t/init_1.mp4": "video/mp4 0/2 init", "/t/out20.m4s": "unknown"}},

		"Shaka Packager": {`#EXTM3U
## Generated with https://packager.example version v3.2.0

#EXT-X-INDEPENDENT-SEGMENTS

#EXT-X-MEDIA:TYPE=SUBTITLES,URI="@/t/stream_3.m3u8",GROUP-ID="text",LANGUAGE="fr",NAME="stream_3",DEFAULT=NO,AUTOSELECT=YES

#EXT-X-STREAM-INF:BANDWIDTH=2811004,AVERAGE-BANDWIDTH=2190411,CODECS="avc1.4d401f",RESOLUTION=1280x720,FRAME-RATE=29.970,SUBTITLES="text",CLOSED-CAPTIONS=NONE
@/t/h264_720p.m3u8

#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=310220,CODECS="avc1.4d401f",RESOLUTION=1280x720,URI="@/t/h264_720p_iframe.m3u8"
`, "/t/h264_720p.m3u8", `#EXTM3U
#EXT-X-VERSION:6
#EXT-X-TARGETDURATION:7
#EXT-X-PLAYLIST-TYPE:VOD
#EXT-X-MAP:URI="@/t/h264_720p.mp4",BYTERANGE="861@0"
#EXT-X-KEY:METHOD=SAMPLE-AES,URI="data:text/plain;base64,AAAA//8=",KEYID=0x01,KEYFORMATVERSIONS="1",KEYFORMAT="urn:uuid:0"
#EXTINF:6.006,
#EXT-X-BYTERANGE:1500200@941
@/t/h264_720p.mp4
#EXTINF:6.006,
#EXT-X-BYTERANGE:1611000
@/t/h264_720p.mp4
#EXT-X-ENDLIST
`, map[string]string{"/t/h264_720p.mp4": "video/mp4 0/1 file"}},

		"Unified Streaming": {`#EXTM3U
#EXT-X-VERSION:4
## Created with Unified Streaming Platform  (version=1.13.0)

# AUDIO groups
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="audio-aacl-96",LANGUAGE="de",NAME="Deutsch, Stereo",DEFAULT=YES,CHANNELS="2"

# variants
#EXT-X-STREAM-INF:BANDWIDTH=108000,CODECS="mp4a.40.2",AUDIO="audio-aacl-96"
ch-audio=96000.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=650000,CODECS="mp4a.40.2,avc1.66.30",RESOLUTION=512x288,AUDIO="audio-aacl-96"
ch-audio=96000-video=500000.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=1700000,CODECS="mp4a.40.2,avc1.77.31",RESOLUTION=960x540,AUDIO="audio-aacl-96"
ch-audio=96000-video=1500000.m3u8
`, "/t/ch-audio=96000-video=1500000.m3u8", `#EXTM3U
#EXT-X-VERSION:4
#EXT-X-MEDIA-SEQUENCE:470000001
#EXT-X-TARGETDURATION:4
#USP-X-TIMESTAMP-MAP:MPEGTS=900000,LOCAL=2030-01-01T00:00:00Z
#EXT-X-KEY:METHOD=AES-128,URI="@/keys/ch?id=7"
#EXTINF:3.84, no desc
ch-audio=96000-video=1500000-470000001.ts
#EXTINF:3.84, no desc
ch-audio=96000-video=1500000-470000002.ts
`, map[string]string{
			"/t/ch-audio=96000-video=1500000-470000002.ts": "video/mp2t 1/2 #470000002 3.84s",
			"/t/ch-audio=96000-video=1500000-470000009.ts": "video/mp2t 1/2 #470000009 3.84s",
			"/keys/ch?id=7": "key",
		}},

		"Bento4": {strings.ReplaceAll(`#EXTM3U
# Created with Bento4 mp4-dash.py, VERSION=2.0.0
#
#EXT-X-VERSION:6

# Audio
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="low",LANGUAGE="en",NAME="English",URI="audio/en/1/media.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="high",LANGUAGE="en",NAME="English",URI="@/t/audio/en/2/media.m3u8"

# Video
#EXT-X-STREAM-INF:AUDIO="low",BANDWIDTH=800000,CODECS="avc1.42C01E,mp4a.40.2",RESOLUTION=640x360
video/avc1/media.m3u8
#EXT-X-STREAM-INF:AUDIO="high",BANDWIDTH=900000,CODECS="avc1.42C01E,mp4a.40.2",RESOLUTION=640x360
video/avc1/media.m3u8
`, "\n", "\r\n"), "/t/audio/en/2/media.m3u8", strings.ReplaceAll(`#EXTM3U
#EXT-X-PLAYLIST-TYPE:VOD
#EXT-X-TARGETDURATION:3
#EXT-X-MAP:URI="init.mp4"
#EXTINF:2.005,
seg-1.m4a
#EXTINF:1.984,
@/t/audio/en/2/seg-2.m4a
#EXT-X-ENDLIST`, "\n", "\r\n"), map[string]string{"/t/audio/en/2/seg-2.m4a": "audio/mp4 1/2 #1 1.984s"}},

		"Wowza": {`#EXTM3U
#EXT-X-VERSION:3
#EXT-X-STREAM-INF:PROGRAM-ID=1,BANDWIDTH=1200331,CODECS="avc1.100.31,mp4a.40.2",RESOLUTION=1024x576
@/t/chunklist_w40417.m3u8
`, "/t/chunklist_w40417.m3u8", savedtext.UTF8BOM + `#EXTM3U
#EXT-X-ALLOW-CACHE:NO
#EXT-X-TARGETDURATION:11
#EXT-X-MEDIA-SEQUENCE:77
#EXT-X-DISCONTINUITY-SEQUENCE:0
#EXTINF:10.0,
media_w40417_77.ts
#EXTINF:9.6,
media_w40417_78.ts
`, map[string]string{"/t/media_w40417_78.ts?added=1": "video/mp2t 0/1 #78 9.6s"}},

		"AWS Elemental": {`#EXTM3U
#EXT-X-STREAM-INF:BANDWIDTH=3400000,RESOLUTION=1280x720,FRAME-RATE=30.000,CODECS="avc1.4D401F,mp4a.40.2"
index_1.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=2100000,RESOLUTION=1280x720,FRAME-RATE=30.000,CODECS="hvc1.1.6.L93.B0,mp4a.40.2"
index_2.m3u8
`, "/t/index_1.m3u8", `#EXTM3U
#EXT-X-TARGETDURATION:6
#EXT-X-MEDIA-SEQUENCE:5001
#EXT-X-PROGRAM-DATE-TIME:1970-01-01T00:10:00.000+0000
#EXTINF:6.000,
index_1_5001.ts?m=1700000000
#EXTINF:6.000,
index_1_5002.ts?m=1700000000
#EXT-OATCLS-SCTE35:/DAlAAAA//8=
#EXT-X-CUE-OUT:12.000
#EXT-X-DISCONTINUITY
#EXTINF:6.000,
@/ads/spot_20300101T000012_1.ts
#EXT-X-CUE-OUT-CONT:ElapsedTime=6.000,Duration=12,SCTE35=/DAlAAAA//8=
#EXTINF:6.000,
@/ads/spot_20300101T000018_2.ts
#EXT-X-CUE-IN
#EXT-X-DISCONTINUITY
#EXTINF:6.000,
index_1_5005.ts?m=1700000000
`, map[string]string{
			"/t/index_1_5002.ts?m=1700000000": "video/mp2t 0/1 #101 6s",
			"/ads/spot_20300101T000018_2.ts":  "video/mp2t 0/1 #103 6s",
			"/t/index_1_5005.ts?m=1700000000": "video/mp2t 0/1 #104 6s",
		}},

		"low latency, with variables": {`#EXTM3U
#EXT-X-DEFINE:NAME="root",VALUE="@/t"
#EXT-X-CONTENT-STEERING:SERVER-URI="@/steer",PATHWAY-ID="A"
#EXT-X-SESSION-DATA:DATA-ID="example.notes",VALUE="http://origin.test/is-text"
#EXT-X-STREAM-INF:BANDWIDTH=500000,RESOLUTION=640x360,PATHWAY-ID="A"
{$root}/low.m3u8?s=7
`, "/t/low.m3u8?s=7", `#EXTM3U
#EXT-X-TARGETDURATION:4
#EXT-X-DEFINE:IMPORT="root"
#EXT-X-DEFINE:QUERYPARAM="s"
#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=3.0,CAN-SKIP-UNTIL=24.0
#EXT-X-PART-INF:PART-TARGET=1.0
#EXT-X-MEDIA-SEQUENCE:20
#EXT-X-SKIP:SKIPPED-SEGMENTS=10
#EXT-X-DATERANGE:ID="a",CLASS="com.apple.hls.interstitial",X-ASSET-LIST="@/assets.json"
#EXT-X-MAP:URI="{$root}/init.mp4"
#EXTINF:4.0,see http://origin.test/about
{$root}/seg30.mp4?s={$s}
#EXT-X-PART:DURATION=1.0,URI="@/t/seg31.0.mp4",INDEPENDENT=YES
#EXT-X-PRELOAD-HINT:TYPE=PART,URI="@/t/seg31.1.mp4"
#EXT-X-RENDITION-REPORT:URI="@/t/high.m3u8",LAST-MSN=31,LAST-PART=0
`, map[string]string{"/t/seg30.mp4?s=7": "video/mp4 0/1 #30 4s", "/t/seg31.1.mp4": "video/mp4 0/1 file"}},
	}
}

func at(host, text string) []byte { return []byte(strings.ReplaceAll(text, "@/", host+"/")) }

func originKey(url string) (string, bool) { return strings.CutPrefix(url, origin) }

func toNode(url string) (string, bool) {
	path, ours := originKey(url)
	return node + path, ours
}

func mustParse(t testing.TB, text, key string, imports map[string]string) *mpd.Manifest {
	t.Helper()
	p, err := Parse(at(origin, text), origin+key, imports)
	if err != nil {
		t.Fatal(err)
	}
	return p.Manifest
}

func add(x *mpd.Index, key string, m *mpd.Manifest) { x.Add(key, m, time.Time{}, time.Now()) }

// describe gives the container, the rung of how many, and the position and duration.
func describe(x *mpd.Index, key string) string {
	s, ok := x.Lookup(key)
	switch {
	case x.IsDecryptionKey(key):
		return "key"
	case !ok:
		return "unknown"
	}
	rung := fmt.Sprintf("%s %d/%d", s.Ladder.Rungs[s.Rung].MimeType, s.Rung, len(s.Ladder.Rungs))
	switch {
	case s.Init:
		return rung + " init"
	case s.Whole:
		return rung + " file"
	}
	return fmt.Sprintf("%s #%d %v", rung, s.Position, s.Duration)
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestPackagersPlaylistsAreIndexedInEitherOrder(t *testing.T) {
	for name, s := range styles() {
		multivariant := mustParse(t, s.multivariant, "/t/main.m3u8", nil)
		playlists := map[string]*mpd.Manifest{"/t/main.m3u8": multivariant, s.mediaPath: mustParse(t, s.media, s.mediaPath, multivariant.Variables)}
		for _, order := range [][]string{{"/t/main.m3u8", s.mediaPath}, {s.mediaPath, "/t/main.m3u8"}} {
			x := mpd.NewIndex(1<<30, originKey)
			for _, key := range order {
				add(x, key, playlists[key])
			}
			for key, want := range s.want {
				equal(t, name+", "+key, describe(x, key), want)
			}
			for _, key := range order {
				x.Remove(key)
			}
			equal(t, name+", bytes left", x.Bytes(), 0)
		}
	}
}

func TestPackagersPlaylistsChangeOnlyInTheirURLs(t *testing.T) {
	for name, s := range styles() {
		for _, text := range []string{s.multivariant, s.media} {
			out, changed, err := Splice(at(origin, text), toNode)
			equal(t, name, string(out), string(at(node, text)))
			equal(t, name+", changed", changed, strings.Contains(text, "@/"))
			equal(t, name+", error", err, nil)
		}
	}
}
