package cluster

import (
	"iter"
	"slices"

	"ravencache/internal/wire"
)

const (
	// pageSize is the most marks in one message.
	pageSize = 1 << 16
	// maxMarks bounds what is taken from one update. The rest is ignored.
	maxMarks = 16 << 20
)

// A fingerprint is 40 bits of an object's number. At a million entries one lookup in a
// million is a false hint.
type fingerprint uint64

const fingerprintBits = 40

func fingerprintOf(id uint64) fingerprint { return fingerprint(id >> (64 - fingerprintBits)) }

// kind is what sort of copy a node has.
type kind uint8

const (
	isReplica kind = 1 << iota
	isMade

	kindBits = 2
)

// A mark is a fingerprint and a kind.
type mark int64

func markOf(id uint64, k kind) mark     { return fingerprintOf(id).as(k) }
func (f fingerprint) as(k kind) mark    { return mark(f)<<kindBits | mark(k) }
func (m mark) fingerprint() fingerprint { return fingerprint(m >> kindBits) }
func (m mark) kind() kind               { return kind(m) & (1<<kindBits - 1) }

// update is the changes to a home's part of a ledger, or the whole of it.
type update struct {
	version version
	whole   bool
	// withRoles is false with a node of the first release, whose marks travel without
	// the bit isReplica.
	withRoles      bool
	added, removed []mark
}

// absentBits is how many low bits of each mark are left out of a message.
func (u *update) absentBits() int {
	if u.withRoles {
		return 0
	}
	return 1
}

// pages yields the messages. It sorts the marks, so that they travel as small differences.
func (u *update) pages() iter.Seq[[]byte] {
	slices.Sort(u.added)
	slices.Sort(u.removed)
	return func(yield func([]byte) bool) {
		added, removed := u.added, u.removed
		for {
			var w wire.Writer
			u.version.encode(&w)
			w.Flags(u.whole, u.withRoles)
			n := min(len(added), pageSize)
			encodeMarks(&w, added[:n], u.absentBits())
			encodeMarks(&w, removed, u.absentBits())
			if added, removed = added[n:], nil; !yield(w) || len(added) == 0 {
				return
			}
		}
	}
}

// decodePage adds one message to u.
func (u *update) decodePage(data []byte) error {
	r := wire.NewReader(data)
	u.version = decodeVersion(r)
	r.Flags(&u.whole, &u.withRoles)
	for _, list := range []*[]mark{&u.added, &u.removed} {
		var ok bool
		if *list, ok = decodeMarks(r, *list, u.absentBits()); !ok {
			return wire.ErrMalformed
		}
	}
	return r.Err()
}

func encodeMarks(w *wire.Writer, sorted []mark, absentBits int) {
	w.Int(int64(len(sorted)))
	last := int64(0)
	for _, m := range sorted {
		w.Int(int64(m)>>absentBits - last)
		last = int64(m) >> absentBits
	}
}

// decodeMarks appends to a list, which must stay in order.
func decodeMarks(r *wire.Reader, list []mark, absentBits int) (_ []mark, ok bool) {
	last := int64(0)
	for range r.Count() {
		last += r.Int()
		m := mark(last << absentBits)
		if last < 0 || last >= 1<<(fingerprintBits+kindBits-absentBits) || len(list) > 0 && m < list[len(list)-1] {
			return nil, false
		}
		if len(list) < maxMarks {
			list = append(list, m)
		}
	}
	return list, true
}
