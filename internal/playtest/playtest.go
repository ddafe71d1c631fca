// Package playtest plays a DASH or HLS presentation in real players, and fails the test on any error that they report.
//
// The browser players are installed with:
//
//	npm ci --prefix internal/playtest
package playtest

import (
	"cmp"
	"context"
	"testing"
	"time"
)

// Options adjust one playback. The zero value plays to the end on rungs of the player's choice.
type Options struct {
	// Height pins the video to the first representation of this height.
	Height int
	// Seconds stops playback after so much media. A live stream needs it.
	Seconds float64
	// Rate is the browser players' speed: by default 4, and 1 when live. The others decode as fast as they can.
	Rate float64
	// CMCD makes the browser players send CMCD: "query" or "header".
	CMCD string
	// Timeout bounds the playback; default 90 s.
	Timeout time.Duration
	// Browser, from the function of that name, saves starting Chromium for each playback.
	Browser context.Context
}

func (o Options) timeout() time.Duration { return cmp.Or(o.Timeout, 90*time.Second) }

// Result is what a player got through.
type Result struct {
	// Frames counts decoded pictures. Browsers count those that they dropped too, but may report a few late.
	Frames int `json:"frames"`
	// Seconds is the media time played.
	Seconds float64 `json:"seconds"`

	// Only the browser players report these.
	StartupSeconds  float64         `json:"startupSeconds"` // until the first picture moved
	StalledSeconds  float64         `json:"stalledSeconds"` // after that
	SecondsAtHeight map[int]float64 `json:"secondsAtHeight"`
}

// Player is the signature that all players share.
type Player func(t testing.TB, manifestURL string, o Options) Result

// All returns the four DASH players by name.
func All() map[string]Player {
	return map[string]Player{"dashjs": DashJS, "shaka": Shaka, "ffmpeg": FFmpeg, "gstreamer": GStreamer}
}

// AllHLS returns the three HLS players by name.
func AllHLS() map[string]Player {
	return map[string]Player{"hlsjs": HLSJS, "shaka": Shaka, "ffmpeg": FFmpeg}
}
