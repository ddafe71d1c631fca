package raven

// ref is the index of an entry; 0 is none.
type ref int32

// entry is a resident item, packed into 64 bytes without pointers.
type entry struct {
	key, ladder   uint64
	segment, size int64
	last          float64 // last, gap and count are its usage
	gap           float32
	older, newer  ref   // on its shelf
	sibling       ref   // the next entry whose ladder and segment hash alike
	member        int32 // index in its shelf's members
	rung, count   uint8
	made          bool
	shelf         uint8
}

func newEntry(it Item) entry {
	return entry{key: it.Key, ladder: it.Ladder, segment: it.Segment, size: it.Size, rung: it.Rung, made: it.Made, shelf: shelfFor(it.Ladder, it.Replica)}
}

func shelfFor(ladder uint64, replica bool) uint8 {
	switch {
	case replica:
		return replicaShelf
	case ladder == 0:
		return plainShelf
	}
	return segmentShelf
}

func (e *entry) item() Item {
	return Item{Key: e.key, Ladder: e.ladder, Segment: e.segment, Size: e.size, Rung: e.rung, Made: e.made, Replica: e.shelf == replicaShelf}
}

func (e *entry) usage() usage { return usage{e.last, e.gap, e.count} }

func (e *entry) setUsage(u usage) { e.last, e.gap, e.count = u.last, u.gap, u.count }

// Each kind of item is sampled by itself, so that a few worthless ones of one
// kind are found among many of another.
const (
	segmentShelf = iota
	plainShelf
	replicaShelf
	shelves
)

type shelf struct {
	// members is in no order, except that the entries set aside come last.
	members        []ref
	aside          int
	oldest, newest ref
	bytes          int64 // without those set aside
}

func (s *shelf) available() []ref { return s.members[:len(s.members)-s.aside] }

const pageSize = 256

// resident is the set of items held. Entries lie in pages, so that growing
// copies none and the garbage collector scans none.
type resident struct {
	pages    []*[pageSize]entry
	issued   ref
	free     ref // chained through sibling
	byKey    map[uint64]ref
	siblings map[uint32]ref
	shelves  [shelves]shelf
}

func (s *resident) at(r ref) *entry { return &s.pages[r/pageSize][r%pageSize] }

func (s *resident) used() int64 {
	return s.shelves[segmentShelf].bytes + s.shelves[plainShelf].bytes + s.shelves[replicaShelf].bytes
}

func family(ladder uint64, segment int64) uint32 { return uint32(Place(ladder, segment)) }

// add needs e's shelf to have nothing set aside.
func (s *resident) add(e entry) {
	r := s.free
	if r != 0 {
		s.free = s.at(r).sibling
	} else {
		s.issued++
		if r = s.issued; int(r/pageSize) == len(s.pages) {
			s.pages = append(s.pages, new([pageSize]entry))
		}
	}
	sh := &s.shelves[e.shelf]
	e.member, e.sibling = int32(len(sh.members)), 0
	if e.ladder != 0 && e.segment >= 0 {
		f := family(e.ladder, e.segment)
		e.sibling, s.siblings[f] = s.siblings[f], r
	}
	*s.at(r) = e
	sh.members = append(sh.members, r)
	sh.bytes += e.size
	s.byKey[e.key] = r
	s.link(r)
}

func (s *resident) link(r ref) {
	e := s.at(r)
	sh := &s.shelves[e.shelf]
	e.older, e.newer = sh.newest, 0
	if sh.newest != 0 {
		s.at(sh.newest).newer = r
	} else {
		sh.oldest = r
	}
	sh.newest = r
}

func (s *resident) unlink(r ref) {
	e := s.at(r)
	sh := &s.shelves[e.shelf]
	if e.older != 0 {
		s.at(e.older).newer = e.newer
	} else {
		sh.oldest = e.newer
	}
	if e.newer != 0 {
		s.at(e.newer).older = e.older
	} else {
		sh.newest = e.older
	}
}

func (s *resident) touch(r ref) {
	s.unlink(r)
	s.link(r)
}

func (s *resident) swap(sh *shelf, i, j int) {
	m := sh.members
	m[i], m[j] = m[j], m[i]
	s.at(m[i]).member, s.at(m[j]).member = int32(i), int32(j)
}

// setAside makes an entry count as gone, until putBack or drop.
func (s *resident) setAside(r ref) {
	e := s.at(r)
	sh := &s.shelves[e.shelf]
	sh.aside++
	sh.bytes -= e.size
	s.swap(sh, int(e.member), len(sh.members)-sh.aside)
}

// present reports whether r is resident and not set aside.
func (s *resident) present(r ref) bool {
	e := s.at(r)
	members := s.shelves[e.shelf].available()
	return int(e.member) < len(members) && members[e.member] == r
}

func (s *resident) putBack(r ref) {
	e := s.at(r)
	sh := &s.shelves[e.shelf]
	s.swap(sh, int(e.member), len(sh.members)-sh.aside)
	sh.aside--
	sh.bytes += e.size
}

// drop removes an entry that has been set aside.
func (s *resident) drop(r ref) {
	e := s.at(r)
	sh := &s.shelves[e.shelf]
	s.swap(sh, int(e.member), len(sh.members)-1)
	sh.members = sh.members[:len(sh.members)-1]
	sh.aside--
	s.unlink(r)
	delete(s.byKey, e.key)
	if e.ladder != 0 && e.segment >= 0 {
		s.leaveFamily(r)
	}
	e.sibling, s.free = s.free, r
}

func (s *resident) leaveFamily(r ref) {
	e := s.at(r)
	f := family(e.ladder, e.segment)
	switch first := s.siblings[f]; {
	case first != r:
		before := s.at(first)
		for before.sibling != r {
			before = s.at(before.sibling)
		}
		before.sibling = e.sibling
	case e.sibling != 0:
		s.siblings[f] = e.sibling
	default:
		delete(s.siblings, f)
	}
}

func (s *resident) remove(key uint64) {
	if r := s.byKey[key]; r != 0 {
		s.setAside(r)
		s.drop(r)
	}
}

// relatives yields the entries present for a segment. It stops early among
// the many that keys which vary by query or header can make.
func (s *resident) relatives(ladder uint64, segment int64, yield func(ref, *entry)) {
	r := s.siblings[family(ladder, segment)]
	for n := 0; r != 0 && n < maxRungs; n++ {
		e := s.at(r)
		if e.ladder == ladder && e.segment == segment && s.present(r) {
			yield(r, e)
		}
		r = e.sibling
	}
}
