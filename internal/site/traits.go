package site

import (
	"slices"
	"sync"
	"sync/atomic"

	"ravencache/internal/wire"
)

// maxVaries bounds the distinct Vary fields of a site; a lookup tries each.
const maxVaries = 16

// CORS is what an origin has shown of its cross-origin policy. It only rises.
type CORS int

// The states of knowledge.
const (
	CORSUnknown CORS = iota
	CORSAbsent       // it ignored an Origin field, and has never sent a policy
	CORSPresent
)

// Known is a snapshot of a site's traits.
type Known struct {
	CORS CORS
	// Varies are the sorted lists of fields that responses have varied on, the
	// newest first. Knowing them lets a node compute a variant's key, and so
	// ask its peers for it, without having seen the object.
	Varies [][]string
}

// Traits is what has been learned of a site's origins.
type Traits struct {
	mu    sync.Mutex
	known atomic.Pointer[Known]
}

// Load returns the current knowledge, which must not be changed.
func (t *Traits) Load() Known {
	if k := t.known.Load(); k != nil {
		return *k
	}
	return Known{}
}

// Learn merges knowledge in, and reports whether any of it was new.
func (t *Traits) Learn(more Known) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	k := t.Load()
	changed := more.CORS > k.CORS
	k.CORS = max(k.CORS, more.CORS)
	for _, vary := range slices.Backward(more.Varies) {
		if len(vary) > 0 && !slices.ContainsFunc(k.Varies, func(v []string) bool { return slices.Equal(v, vary) }) {
			k.Varies = append([][]string{vary}, k.Varies[:min(len(k.Varies), maxVaries-1)]...)
			changed = true
		}
	}
	if changed {
		t.known.Store(&k)
	}
	return changed
}

// Encode appends the knowledge to a record.
func (k Known) Encode(w *wire.Writer) {
	w.Int(int64(k.CORS))
	w.Int(int64(len(k.Varies)))
	for _, vary := range k.Varies {
		w.Strings(vary)
	}
}

// DecodeKnown reads what Encode wrote.
func DecodeKnown(r *wire.Reader) Known {
	k := Known{CORS: min(CORS(r.Int()), CORSPresent)}
	for range r.Count() {
		k.Varies = append(k.Varies, r.Strings())
	}
	return k
}
