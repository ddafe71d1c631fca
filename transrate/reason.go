package transrate

import (
	"errors"
	"fmt"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/mpegts"
)

// Reason says why a segment was not made here. The set is fixed, so it can label a metric.
type Reason string

// Reasons that the manifest or the request shows. The engine finds some of them in the media too.
const (
	ReasonAudio       Reason = "audio"
	ReasonCodec       Reason = "codec"
	ReasonEncrypted   Reason = "encrypted"
	ReasonInterlaced  Reason = "interlaced"
	ReasonByteRange   Reason = "byte_range"
	ReasonUnaligned   Reason = "unaligned"
	ReasonNoTransform Reason = "no_transform"
	ReasonUrgent      Reason = "urgent"
	ReasonNoInit      Reason = "no_init"
	ReasonNoSource    Reason = "no_source"
	ReasonDisabled    Reason = "disabled"
)

// Reasons that the media shows.
const (
	ReasonMuxed         Reason = "muxed"
	ReasonContainer     Reason = "container"
	ReasonPixelFormat   Reason = "pixel_format"
	ReasonScalingMatrix Reason = "scaling_matrix"
	ReasonParameterSets Reason = "parameter_sets"
	ReasonGeometry      Reason = "geometry"
	ReasonColour        Reason = "colour"
	ReasonFrameRate     Reason = "frame_rate"
	ReasonOpenGOP       Reason = "open_gop"
	ReasonEdgeMade      Reason = "edge_made"
	ReasonTooLarge      Reason = "too_large"
	ReasonMalformed     Reason = "malformed"
	ReasonUnlearned     Reason = "unlearned"
	ReasonPicture       Reason = "picture"
)

// Reasons that arise from running the job.
const (
	ReasonBudget        Reason = "budget"
	ReasonTooSlow       Reason = "too_slow"
	ReasonResting       Reason = "resting"
	ReasonCanceled      Reason = "canceled"
	ReasonTimeout       Reason = "timeout"
	ReasonFFmpegFailed  Reason = "ffmpeg_failed"
	ReasonOverBandwidth Reason = "over_bandwidth"
	ReasonBadOutput     Reason = "bad_output"
	ReasonOther         Reason = "other"
)

// Reasons lists every Reason.
func Reasons() []Reason {
	return []Reason{
		ReasonAudio, ReasonCodec, ReasonEncrypted, ReasonInterlaced, ReasonByteRange, ReasonUnaligned,
		ReasonNoTransform, ReasonUrgent, ReasonNoInit, ReasonNoSource, ReasonDisabled,
		ReasonMuxed, ReasonContainer, ReasonPixelFormat, ReasonScalingMatrix, ReasonParameterSets, ReasonGeometry,
		ReasonColour, ReasonFrameRate, ReasonOpenGOP, ReasonEdgeMade, ReasonTooLarge, ReasonMalformed, ReasonUnlearned, ReasonPicture,
		ReasonBudget, ReasonTooSlow, ReasonResting, ReasonCanceled, ReasonTimeout, ReasonFFmpegFailed,
		ReasonOverBandwidth, ReasonBadOutput, ReasonOther,
	}
}

// Refusal is the error of a segment that must come from the origin.
type Refusal struct {
	Reason Reason
	Detail string
}

func (r Refusal) Error() string {
	if r.Detail == "" {
		return string(r.Reason)
	}
	return string(r.Reason) + ": " + r.Detail
}

// ReasonOf returns the reason of the Refusal in err: ReasonOther if there is none, and "" for nil.
func ReasonOf(err error) Reason {
	if err == nil {
		return ""
	}
	if r, ok := errors.AsType[Refusal](err); ok {
		return r.Reason
	}
	if r, ok := errors.AsType[*Refusal](err); ok {
		return r.Reason
	}
	return ReasonOther
}

func refuse(reason Reason, format string, args ...any) error {
	return Refusal{reason, fmt.Sprintf(format, args...)}
}

// refuseInput turns a parser's error about one input into a Refusal.
func refuseInput(input string, err error) error {
	if refusal, ok := errors.AsType[Refusal](err); ok {
		return refuse(refusal.Reason, "%s: %s", input, refusal.Detail)
	}
	reason := ReasonMalformed
	for cause, r := range map[error]Reason{
		media.ErrNoVideo:       ReasonAudio,
		media.ErrCodec:         ReasonCodec,
		media.ErrEncrypted:     ReasonEncrypted,
		media.ErrLayout:        ReasonContainer,
		media.ErrInterlaced:    ReasonInterlaced,
		media.ErrPixelFormat:   ReasonPixelFormat,
		media.ErrScalingMatrix: ReasonScalingMatrix,
		media.ErrUnsupported:   ReasonParameterSets,
		media.ErrOtherStreams:  ReasonMuxed,
		mpegts.ErrOtherProgram: ReasonUnlearned,
		errNoLayout:            ReasonUnlearned,
	} {
		if errors.Is(err, cause) {
			reason = r
		}
	}
	return refuse(reason, "%s: %v", input, err)
}
