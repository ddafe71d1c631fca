package cluster

import (
	"slices"
	"sync"
)

const (
	shardBits = 12
	// holderBits is what a uint64 has left beside a mark.
	holderBits = 64 - fingerprintBits - kindBits
	// maxEntries bounds a directory, at 8 bytes each.
	maxEntries = 64 << 20
)

// An entry is a fingerprint, a holder's number and a kind, so that the copies of an
// object sort together.
type entry uint64

func entryOf(m mark, holder int) entry {
	return entry(m.fingerprint())<<(holderBits+kindBits) | entry(holder)<<kindBits | entry(m.kind())
}

func (e entry) fingerprint() fingerprint { return fingerprint(e >> (holderBits + kindBits)) }
func (e entry) holder() int              { return int(e>>kindBits) & (1<<holderBits - 1) }
func (e entry) kind() kind               { return kind(e) & (1<<kindBits - 1) }

func (f fingerprint) shard() int { return int(f >> (fingerprintBits - shardBits)) }

// directory says who holds the objects whose home this node is.
type directory struct {
	changing sync.Mutex // an update goes shard by shard, so that lookups need not wait

	mu      sync.RWMutex
	shards  [1 << shardBits]shard
	holders []holder // by number; 0 is this node
	entries int
}

type shard struct {
	entries []entry // sorted
	changed bool    // since its roles were last looked at
}

// holder is the state of one node's part of the directory. It outlasts a restart of
// that node, which keeps its disk.
type holder struct {
	name     string // "" for this node, and for a number that is free
	version  version
	hasRoles bool
}

func (d *directory) init() { d.holders = []holder{{hasRoles: true}} }

func (d *directory) numberOf(name string) int {
	return slices.IndexFunc(d.holders, func(h holder) bool { return h.name == name })
}

func (d *directory) versionOf(name string) version {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if i := d.numberOf(name); i > 0 {
		return d.holders[i].version
	}
	return version{}
}

func (d *directory) len() int {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.entries
}

func (d *directory) setOwn(m mark, present bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.set(entryOf(m, 0), present)
}

// set needs d.mu.
func (d *directory) set(e entry, present bool) {
	s := &d.shards[e.fingerprint().shard()]
	switch i, was := slices.BinarySearch(s.entries, e); {
	case present && !was && d.entries < maxEntries:
		s.entries, s.changed = slices.Insert(s.entries, i, e), true
		d.entries++
	case was && !present:
		s.entries, s.changed = slices.Delete(s.entries, i, i+1), true
		d.entries--
	}
}

// apply takes in a peer's update, whose lists are sorted.
func (d *directory) apply(name string, u update) {
	d.changing.Lock()
	defer d.changing.Unlock()
	number := d.enrol(name, u)
	for i := range d.shards {
		removed, added := takeShard(&u.removed, i), takeShard(&u.added, i)
		if !u.whole && len(removed)+len(added) == 0 {
			continue
		}
		d.mu.Lock()
		if u.whole {
			d.dropHolder(&d.shards[i], number)
		}
		for _, m := range removed {
			d.set(entryOf(m, number), false)
		}
		for _, m := range added {
			d.set(entryOf(m, number), true)
		}
		d.mu.Unlock()
	}
}

func takeShard(sorted *[]mark, shard int) []mark {
	list, n := *sorted, 0
	for n < len(list) && list[n].fingerprint().shard() == shard {
		n++
	}
	*sorted = list[n:]
	return list[:n]
}

func (d *directory) enrol(name string, u update) (number int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if number = d.numberOf(name); number < 0 {
		if number = slices.Index(d.holders, holder{}); number < 0 {
			number, d.holders = len(d.holders), append(d.holders, holder{})
		}
	}
	d.holders[number] = holder{name, u.version, u.withRoles}
	return number
}

// dropHolder needs d.mu.
func (d *directory) dropHolder(s *shard, number int) {
	before := len(s.entries)
	s.entries = slices.DeleteFunc(s.entries, func(e entry) bool { return e.holder() == number })
	d.entries -= before - len(s.entries)
	s.changed = s.changed || len(s.entries) < before
}

// keepOnly forgets the nodes that are not named.
func (d *directory) keepOnly(names []string) {
	d.changing.Lock()
	defer d.changing.Unlock()
	for number, h := range d.holders {
		if h.name == "" || slices.Contains(names, h.name) {
			continue
		}
		for i := range d.shards {
			d.mu.Lock()
			d.dropHolder(&d.shards[i], number)
			d.mu.Unlock()
		}
		d.mu.Lock()
		d.holders[number] = holder{}
		d.mu.Unlock()
	}
}

// copyAt is one node's copy of an object.
type copyAt struct {
	name string // "" for this node
	kind kind
}

func (d *directory) copies(f fingerprint) (found []copyAt) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	entries := d.shards[f.shard()].entries
	first, _ := slices.BinarySearch(entries, entryOf(f.as(0), 0))
	for _, e := range entries[first:] {
		if e.fingerprint() != f {
			break
		}
		found = append(found, copyAt{d.holders[e.holder()].name, e.kind()})
	}
	return found
}
