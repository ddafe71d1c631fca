package peerproto

import (
	"math"
	"time"

	"ravencache/internal/wire"
	"ravencache/raven"
)

// MaxNames bounds a list of nodes in a message.
const MaxNames = 16

// Placement is the part of a request that the first release neither sends nor reads.
// An asker that sends it takes referrals, and fetches from the origin when it is told to.
type Placement struct {
	Again bool     // the home has been asked for this request before
	Tried []string // the nodes that then had nothing to send
	// HasStale says that the asker has a copy to validate, which is cheaper than
	// another node's validation and a transfer.
	HasStale bool
	// Declines says that the asker cannot reach the origin, or cannot store.
	Declines bool
	Bid      raven.Bid
	Advice   raven.Advice // the home's, passed on to a holder
	SourceAt string       // for Encode: the node that has the source
	// HarmlessWait is how long the viewer can wait for an encode and lose nothing, or 0 if not known.
	HarmlessWait time.Duration
}

func (p *Placement) encode(w *wire.Writer) {
	w.Flags(p.Again, p.HasStale, p.Declines)
	w.Strings(p.Tried)
	for _, x := range [...]float64{p.Bid.Price, p.Bid.Share, p.Bid.Stay} {
		w.Hash(math.Float64bits(x))
	}
	encodeAdvice(w, p.Advice)
	w.String(p.SourceAt)
	w.Int(int64(p.HarmlessWait))
}

func decodePlacement(r *wire.Reader) *Placement {
	p := new(Placement)
	r.Flags(&p.Again, &p.HasStale, &p.Declines)
	p.Tried = decodeNames(r)
	p.Bid = raven.Bid{Price: decodeAmount(r), Share: min(decodeAmount(r), 1), Stay: decodeAmount(r)}
	p.Advice, p.SourceAt, p.HarmlessWait = decodeAdvice(r), r.Text(), time.Duration(r.Int())
	return p
}

// Referral sends the asker on to other nodes.
type Referral struct {
	Holders []Holder
	Advice  raven.Advice
}

// Holder is a node, and how to ask it.
type Holder struct {
	Name string
	Mode Mode
	// For Encode: the rung to make it from, and the node that has that.
	SourceRung int
	SourceAt   string
}

func (f *Referral) encode(w *wire.Writer) {
	w.Int(int64(len(f.Holders)))
	for _, h := range f.Holders {
		w.String(h.Name)
		w.Int(int64(h.Mode))
		w.Int(int64(h.SourceRung))
		w.String(h.SourceAt)
	}
	encodeAdvice(w, f.Advice)
}

func decodeReferral(r *wire.Reader) (f Referral) {
	for range r.Count() {
		// Only a home may route, or two could send a request back and forth.
		if h := (Holder{r.Text(), Mode(r.Int()), int(r.Int()), r.Text()}); h.Mode != AnyRoute && len(f.Holders) < MaxNames {
			f.Holders = append(f.Holders, h)
		}
	}
	f.Advice = decodeAdvice(r)
	return f
}

func encodeAdvice(w *wire.Writer, a raven.Advice) {
	w.Int(int64(a.Uses))
	w.Hash(math.Float64bits(a.Gap))
	w.Hash(a.Sources)
}

func decodeAdvice(r *wire.Reader) raven.Advice {
	return raven.Advice{Uses: uint8(r.Int()), Gap: decodeAmount(r), Sources: r.Hash()}
}

func decodeNames(r *wire.Reader) []string {
	names := r.Strings()
	return names[:min(len(names), MaxNames)]
}

// decodeAmount reads a number that cannot be negative, and takes anything else for 0.
func decodeAmount(r *wire.Reader) float64 {
	if x := math.Float64frombits(r.Hash()); x > 0 && !math.IsInf(x, 1) {
		return x
	}
	return 0
}
