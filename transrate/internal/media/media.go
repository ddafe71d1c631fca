// Package media has the terms in which the engine speaks with its containers and codecs.
package media

import (
	"errors"

	"ravencache/transrate/internal/nal"
)

// Well-formed input that cannot be used wraps one of these. Any other error means malformed input.
var (
	ErrNoVideo       = errors.New("no video track")
	ErrCodec         = errors.New("neither plain H.264 nor plain HEVC")
	ErrEncrypted     = errors.New("encrypted")
	ErrLayout        = errors.New("unsupported layout")
	ErrOtherStreams  = errors.New("the rungs differ in their sound or metadata")
	ErrInterlaced    = errors.New("interlaced")
	ErrPixelFormat   = errors.New("unsupported bit depth or chroma format")
	ErrScalingMatrix = errors.New("custom scaling matrices")
	ErrUnsupported   = errors.New("unsupported")
)

// Coding names a codec.
type Coding uint8

// The codings.
const (
	H264 Coding = iota
	HEVC
)

// Track is what a container says of its video.
type Track struct {
	Coding    Coding
	Timescale uint32
	// MediaTime is the composition time at which the edit list starts to present.
	MediaTime int64
	// Delay is the length of a leading empty edit, in Timescale.
	Delay int64
	// Orientation is the rotating and mirroring part of the track's matrix.
	Orientation [4]int32
	// PixelAspect is width over height, or zero.
	PixelAspect float64

	// InBand says that samples may bring their own parameter sets.
	InBand bool
	// LengthSize is the bytes before each NAL unit, or nal.ByteStream.
	LengthSize int
	// Units are the parameter sets and SEI that lie outside the samples.
	Units []nal.Unit
}

// Sample is one picture, or one frame of sound. Times are in the track's timescale, before its edit list.
type Sample struct {
	DecodeTime int64
	Offset     int32 // composition time minus decode time
	Duration   uint32
	Sync       bool
	Data       []byte
}

// CompositionTime is when the sample is shown, before the edit list.
func (s Sample) CompositionTime() int64 { return s.DecodeTime + int64(s.Offset) }

// End is the decode time of the next sample.
func (s Sample) End() int64 { return s.DecodeTime + int64(s.Duration) }
