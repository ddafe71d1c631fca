package hevc

import (
	"errors"
	"fmt"
	"strings"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// leastHeld is the buffer that x265 asks for without B pictures. Each level of reordering adds a picture.
const leastHeld = 3

// EncoderArgs implements media.Params.
func (p params) EncoderArgs(e media.Encoding) []string {
	t, room := p.tools(), p.buffering()
	preset, refs := "ultrafast", 1
	if e.Thorough {
		preset, refs = "veryfast", 2
	}
	depth, bPictures := min(e.ReorderDepth, room.reordered, room.held-leastHeld), 3
	if room.latency >= 0 {
		bPictures = min(bPictures, room.latency)
	}
	if depth == 0 {
		bPictures = 0
	}
	options := []string{
		// Wavefronts need a pool, and one thread is enough for it.
		"log-level=none:info=0:pools=1:frame-threads=1:lookahead-slices=0:keyint=-1:scenecut=0:open-gop=0:psy-rd=0",
		fmt.Sprintf("ref=%d:bframes=%d:b-pyramid=%t", refs, bPictures, depth > 1),
		fmt.Sprintf("ctu=%d:min-cu-size=%d:max-tu-size=%d:tu-inter-depth=%d:tu-intra-depth=%d", t.CTU, t.MinCU, t.MaxTU, t.InterDepth+1, t.IntraDepth+1),
		fmt.Sprintf("amp=%t:rect=%[1]t:sao=%t:temporal-mvp=%t:strong-intra-smoothing=%t", t.AMP, t.SAO, t.TemporalMVP, t.StrongIntraSmoothing),
		fmt.Sprintf("signhide=%t:constrained-intra=%t:cbqpoffs=%d:crqpoffs=%d", t.SignHiding, t.ConstrainedIntra, t.CbOffset, t.CrOffset),
		fmt.Sprintf("weightp=%t:weightb=%t:wpp=%t:log2-max-poc-lsb=%d", t.WeightedP, t.WeightedB, t.Wavefronts, t.OrderBits),
	}
	if t.TransformSkip {
		options = append(options, "tskip=1:rd=3") // at a lower level x265 turns it off
	}
	if t.NoDeblocking {
		options = append(options, "no-deblock=1")
	} else {
		options = append(options, fmt.Sprintf("deblock=%d,%d", t.TcOffset, t.BetaOffset))
	}
	if t.QPDelta { // by itself, or with a short look-ahead, its buffer model starves the later pictures
		options = append(options, fmt.Sprintf("aq-mode=1:aq-strength=0.4:rc-lookahead=30:qg-size=%d", t.CTU>>t.QPDeltaDepth),
			fmt.Sprintf("bitrate=%d", e.MeanRate(p.Format())), e.BufferModel(p.Format()))
	} else { // a buffer model would turn QP deltas on
		options = append(options, fmt.Sprintf("aq-mode=0:cutree=0:bitrate=%d", e.MeanRate(p.Format())*8/10+1))
	}
	return []string{"-c:v", "libx265", "-preset", preset, "-x265-params", strings.Join(options, ":")}
}

// Conform takes x265's slices as they are, if its sets have turned out to be as good as p.
func (p params) Conform(stream []nal.Unit, _ uint16) ([]media.Picture, error) {
	pictures, sets := media.SplitPictures(Codec{}, stream)
	pairs, err := parseParams(sets)
	if err != nil {
		return nil, err
	}
	own := pairs[0]
	if err := errors.Join(own.Writable(), p.Writable()); err != nil {
		return nil, err
	}
	needs, room := own.buffering(), p.buffering()
	switch {
	case own.tools() != p.tools():
		return nil, fmt.Errorf("%w: x265 used %+v, but the target has %+v", media.ErrUnsupported, own.tools(), p.tools())
	case needs.held > room.held || needs.reordered > room.reordered:
		return nil, fmt.Errorf("%w: x265 needs a buffer of %+v, but the target has %+v", media.ErrUnsupported, needs, room)
	}
	return pictures, nil
}

// Order reads slice headers (7.3.6.1) as far as the order count.
func (p params) Order(pictures []media.Picture) ([]int, error) {
	order, lastReference := make([]int, len(pictures)), 0
	for n, picture := range pictures {
		first := picture[0]
		r, idr := nal.NewReader(first, headerSize), Codec{}.KindOf(first) == media.IDRSlice
		if !r.Flag() || idr != (n == 0) || !idr && typeOf(first) > typeTrailingReference {
			return nil, fmt.Errorf("picture %d: an IDR picture must come first, and then only trailing pictures", n)
		}
		// That flag would drop the pictures of the segment before that are still to be shown.
		if idr && r.Flag() || r.UE("slice_pic_parameter_set_id", 63) != p.pps.id {
			return nil, fmt.Errorf("picture %d names another PPS, or has no_output_of_prior_pics_flag", n)
		}
		if r.UE("slice_type", 2); !idr {
			bits := int(p.tools().OrderBits)
			order[n] = media.OrderCount(r.Bits(bits), bits, lastReference)
		}
		if r.Err != nil {
			return nil, fmt.Errorf("picture %d: %w", n, r.Err)
		}
		if typeOf(first) == typeTrailingReference {
			lastReference = order[n]
		}
	}
	return order, nil
}
