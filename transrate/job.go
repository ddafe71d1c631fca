package transrate

import "time"

// Job asks for one segment. The engine only reads its slices.
type Job struct {
	// The inits are empty for MPEG-TS.
	SourceInit, Source, TargetInit []byte
	// Finding is what Study has learned of these two rungs. Without one, the engine makes a
	// segment only where the inits and the manifest leave no doubt about its times.
	Finding *Finding

	// Bandwidth is the target rung's, in bit/s. Zero leaves only the limit of its level.
	Bandwidth int
	// SourceBandwidth is the source rung's, or zero. The two say how much smaller the target is.
	SourceBandwidth int
	// SourceFrameRate and TargetFrameRate are the manifest's. Zero leaves it to the inits.
	SourceFrameRate, TargetFrameRate float64

	// Start and Duration are what the manifest says of the target segment, in media time:
	// Start includes presentationTimeOffset. A zero Duration skips the comparison with the source.
	Start, Duration time.Duration
	// ExactTimes says that they are listed for this very segment, and must match to half a
	// frame. Otherwise they are nominal.
	ExactTimes bool
	// Last says that the title ends with this segment, which may be shorter than is nominal.
	Last bool
	// Listed says that the segment is from an HLS playlist. Start then counts from the
	// playlist's beginning, and Sequence is its media sequence number.
	Listed   bool
	Sequence int64
	// Before and After are the target's neighbouring segments, where they are at hand. MPEG-TS
	// takes its continuity counters from them.
	Before, After []byte

	// Rendition names what to leave alone after failures. Empty never rests.
	Rendition string
	// Wait is as in Admits. It decides whether the job starts, and does not end it.
	Wait time.Duration
	// Started, if set, is told how long the job is expected to take.
	Started func(expected time.Duration)
}
