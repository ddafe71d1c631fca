package purge

import (
	"time"

	"ravencache/internal/wire"
)

// Kind says what an order covers. A kind that this release does not know is applied as
// Prefix, so a later one must put in Target a prefix of all that it covers.
type Kind int64

// The kinds.
const (
	Prefix Kind = iota // the targets that start with Target
	Exact              // Target alone
	Object             // the key whose Key.ID is Object
	// Gap stands for an issuer's orders up to its number, of which some are no longer known.
	Gap
	Pattern // the targets that fit Pattern, which starts with Target
)

// Order is one purge or invalidation. It covers the responses that were fetched before it.
type Order struct {
	Kind    Kind
	Site    string // empty for every site
	Target  string // path and query
	Pattern string
	Object  uint64

	// ID and Issued are how the first release tells purges apart. Of two orders with one
	// ID, other than 0, only the first is applied.
	ID     uint64
	Issued time.Time
	// Age is how long ago it took effect at the node that passes it on.
	Age time.Duration
}

// numbered is an order as nodes exchange it.
type numbered struct {
	Order
	issuer   uint64 // one run of a node; 0 for an order that concerns this node alone
	sequence int64  // from 1, without holes
	later    string // the fields of a later release, which are kept and passed on
}

func (n *numbered) encode(w *wire.Writer) {
	w.Hash(n.issuer)
	w.Int(n.sequence)
	w.Int(int64(n.Kind))
	if n.Kind == Object {
		w.Hash(n.Object)
	} else {
		w.String(n.Site)
		w.String(n.Target)
		w.Hash(n.ID)
		encodeTime(w, n.Issued)
	}
	if n.Kind == Pattern {
		w.String(n.Pattern)
	}
	w.Int(int64(n.Age))
	w.String(n.later)
}

func decodeNumbered(r *wire.Reader) numbered {
	n := numbered{issuer: r.Hash(), sequence: r.Int(), Order: Order{Kind: Kind(r.Int())}}
	if n.Kind == Object {
		n.Object = r.Hash()
	} else {
		n.Site, n.Target, n.ID, n.Issued = r.Text(), r.Text(), r.Hash(), decodeTime(r)
	}
	if n.Kind == Pattern {
		n.Pattern = r.Text()
	}
	n.Age, n.later = time.Duration(r.Int()), r.Text()
	return n
}

// size is about what an order takes on disk.
func (n *numbered) size() int {
	const fixedFields = 56
	return fixedFields + len(n.Site) + len(n.Target) + len(n.Pattern) + len(n.later)
}

func encodeTime(w *wire.Writer, t time.Time) {
	w.Int(t.Unix())
	w.Int(int64(t.Nanosecond()))
}

func decodeTime(r *wire.Reader) time.Time { return time.Unix(r.Int(), r.Int()) }

// vector gives, for some issuers, the number up to which a node has their orders.
type vector map[uint64]int64

func (v vector) encode(w *wire.Writer) {
	w.Int(int64(len(v)))
	for issuer, sequence := range v {
		w.Hash(issuer)
		w.Int(sequence)
	}
}

func decodeVector(r *wire.Reader) vector {
	v := vector{}
	for range r.Count() {
		v[r.Hash()] = r.Int()
	}
	return v
}
