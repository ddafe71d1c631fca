package transrate

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/wire"
	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

const (
	findingVersion = 1
	// maxFindingSize is far more than a rung's parameter sets and tables take.
	maxFindingSize = 8 << 10
	// enoughExamples is after how many a further one is not worth a transfer.
	enoughExamples = 4
)

// Finding is what the origin's own segments have shown of a pair of rungs: that the lower
// cannot be made from the higher, or how. It does not change once Study has returned it.
type Finding struct {
	refusal Refusal // zero if the pair can be used
	// signature stands for the encodings that were compared.
	signature uint64
	example   landmark
	shift     shift
	// reorders and negativeOffsets say what the origin does in the target.
	reorders, negativeOffsets bool
	// asGuessed says that a job without a finding gets the same times, or is refused.
	asGuessed bool

	examples int
	scenes   []scene
	peakRate int // of the whole examples, in bit/s

	sets   []nal.Unit // the target's, if its segments bring them
	layout []byte     // the container's
}

// Err is the Refusal of a pair that cannot be used. It is nil for any other, and for a nil Finding.
func (f *Finding) Err() error {
	if f == nil || f.refusal.Reason == "" {
		return nil
	}
	return f.refusal
}

// BearsOutGuesses reports that segments which were made without a finding are right.
func (f *Finding) BearsOutGuesses() bool { return f.asGuessed }

// WantsExamples reports that a further Study would improve the sizes.
func (f *Finding) WantsExamples() bool { return f.Err() == nil && f.examples < enoughExamples }

// signatureOf leaves out what may differ between the segments of one encoding, or between two downloads of its init.
func signatureOf(source *clip, target *rung) uint64 {
	digest := xxhash.New()
	for _, track := range [...]media.Track{source.Track, target.Track} {
		fmt.Fprintln(digest, track)
	}
	fmt.Fprintln(digest, source.format)
	return digest.Sum64()
}

// MarshalBinary gives a form that other nodes can read.
func (f *Finding) MarshalBinary() ([]byte, error) {
	var w wire.Writer
	w.Int(findingVersion)
	w.String(string(f.refusal.Reason))
	w.String(f.refusal.Detail)
	w.Hash(f.signature)
	w.Flags(f.reorders, f.negativeOffsets, f.asGuessed)
	l := f.example
	for _, n := range [...]int64{
		int64(l.shown), int64(l.length), int64(l.gop), int64(l.listedStart), l.sequence,
		f.shift.shown, f.shift.decoded, int64(f.examples), int64(f.peakRate), int64(len(f.scenes)),
	} {
		w.Int(n)
	}
	for _, s := range f.scenes {
		w.Int(s.rate)
		w.Int(s.sourceBytes)
		w.Int(s.targetBytes)
	}
	w.String(string(nal.AppendSample(nil, f.sets...)))
	w.String(string(f.layout))
	if len(w) > maxFindingSize {
		return nil, fmt.Errorf("a finding of %d bytes is over the limit of %d", len(w), maxFindingSize)
	}
	return w, nil
}

// UnmarshalBinary reads what MarshalBinary wrote.
func (f *Finding) UnmarshalBinary(data []byte) (err error) {
	r := wire.NewReader(data)
	if version := r.Int(); version != findingVersion || len(data) > maxFindingSize {
		return fmt.Errorf("a finding of version %d, with %d bytes", version, len(data))
	}
	*f = Finding{refusal: Refusal{Reason(r.Text()), r.Text()}, signature: r.Hash()}
	if f.refusal.Reason != "" && !slices.Contains(Reasons(), f.refusal.Reason) {
		f.refusal.Reason = ReasonOther
	}
	r.Flags(&f.reorders, &f.negativeOffsets, &f.asGuessed)
	duration := func() time.Duration { return time.Duration(r.Int()) }
	f.example = landmark{duration(), duration(), duration(), duration(), r.Int()}
	f.shift, f.examples, f.peakRate = shift{r.Int(), r.Int()}, int(r.Int()), int(r.Int())
	for range r.Count() {
		f.scenes = append(f.scenes, scene{r.Int(), r.Int(), r.Int()})
	}
	f.sets, err = nal.SplitSample([]byte(r.Text()), 4)
	f.layout = []byte(r.Text())
	return errors.Join(err, r.Err())
}
