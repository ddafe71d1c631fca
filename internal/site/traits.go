package site

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ravencache/internal/wire"
)

// maxVaries bounds the distinct Vary fields of a site; a lookup tries each.
const maxVaries = 16

// Known is what a site's responses have shown. It is a value: methods return a
// changed copy.
type Known struct {
	CORS CORS
	// Varies are the sorted lists of fields that responses have varied on, the
	// newest first. Knowing them lets a node compute a variant's key, and so
	// ask its peers for it, without having seen the object.
	Varies   [][]string
	Evidence Evidence

	// These are neither saved nor sent to peers.
	variedAt   time.Time // when Varies last grew
	doubtedAt  time.Time // since when responses have lacked the policy
	wildcardAt time.Time // when something that is not media last allowed every page
}

// Traits holds what is known of a site, across reloads.
type Traits struct {
	mu    sync.Mutex
	known atomic.Pointer[Known]
}

// NewTraits knows nothing yet.
func NewTraits() *Traits {
	t := new(Traits)
	t.known.Store(new(Known))
	return t
}

// Load returns the present knowledge, which must not be changed.
func (t *Traits) Load() *Known { return t.known.Load() }

// Update applies a change, and reports whether a restart should remember it.
func (t *Traits) Update(change func(Known) Known) (worthSaving bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.Load()
	next := change(*old)
	t.known.Store(&next)
	return next.CORS != old.CORS || next.Evidence.Scope != old.Evidence.Scope || !slices.EqualFunc(next.Varies, old.Varies, slices.Equal)
}

// VariesOn reports that some response has varied on a field.
func (k *Known) VariesOn(name string) bool {
	return slices.ContainsFunc(k.Varies, func(names []string) bool { return slices.Contains(names, name) })
}

// WithVary adds a list of fields.
func (k Known) WithVary(names []string, now time.Time) Known {
	if len(names) > 0 && !slices.ContainsFunc(k.Varies, func(known []string) bool { return slices.Equal(known, names) }) {
		k.Varies = append([][]string{names}, k.Varies[:min(len(k.Varies), maxVaries-1)]...)
		k.variedAt = now
	}
	return k
}

// Merge adds what a peer knows, or what was saved.
func (k Known) Merge(other Known, now time.Time) Known {
	for _, names := range slices.Backward(other.Varies) {
		k = k.WithVary(names, now)
	}
	return k.mergeCORS(other, now)
}

// Forget drops what was learned from responses that have been purged since.
// purged reports that for the start of some targets.
func (k Known) Forget(purged func(target string, since time.Time) bool) Known {
	if !k.variedAt.IsZero() && purged("/", k.variedAt) {
		k.Varies, k.variedAt = nil, time.Time{}
	}
	if !k.wildcardAt.IsZero() && purged("/", k.wildcardAt) {
		k.wildcardAt = time.Time{}
	}
	if !k.Evidence.At.IsZero() && purged(k.Evidence.directory(), k.Evidence.At) {
		k.CORS, k.Evidence, k.doubtedAt = CORSUnknown, Evidence{}, time.Time{}
	}
	return k
}

// Encode appends all but the evidence, which the first release did not have and
// which therefore goes at the end of a record.
func (k *Known) Encode(w *wire.Writer) {
	w.Int(int64(k.CORS))
	w.Int(int64(len(k.Varies)))
	for _, names := range k.Varies {
		w.Strings(names)
	}
}

// DecodeKnown reads what Encode wrote.
func DecodeKnown(r *wire.Reader) Known {
	k := Known{CORS: min(max(CORS(r.Int()), CORSUnknown), CORSPresent)}
	for range r.Count() {
		k.Varies = append(k.Varies, r.Strings())
	}
	return k
}
