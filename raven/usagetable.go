package raven

import "slices"

// A table that grows has from slotsPerItem to twice as many slots for each
// resident item, within these bounds. A slot takes 16 bytes.
const (
	slotsPerItem = 2
	fewestSlots  = 1 << 16
	mostSlots    = 1 << 22
)

// usageTable remembers usage by key, whether or not an object is resident. A
// new key takes the place of the least recently stored one in its bucket.
type usageTable struct {
	buckets []usageBucket // a power of two
}

func newUsageTable(slots int) usageTable {
	return usageTable{make([]usageBucket, slots/bucketSlots)}
}

const bucketSlots = 4

// usageBucket fills one cache line. The most recently stored slot comes first.
type usageBucket [bucketSlots]usageSlot

// usageSlot is a usage, with part of its key's hash in what would be padding.
type usageSlot struct {
	last  float64
	gap   float32
	count uint8
	tag   [3]byte
}

// find returns a key's bucket and tag, and its slot or else the last one.
func (t *usageTable) find(key uint64) (bucket *usageBucket, tag [3]byte, slot int) {
	hash := mix(key)
	bucket = &t.buckets[hash&uint64(len(t.buckets)-1)]
	tag = [3]byte{byte(hash >> 40), byte(hash >> 48), byte(hash >> 56)}
	for slot < bucketSlots-1 && bucket[slot].tag != tag {
		slot++
	}
	return bucket, tag, slot
}

// get returns a key's usage, whose count is 0 if there is none.
func (t *usageTable) get(key uint64) usage {
	bucket, tag, slot := t.find(key)
	if s := &bucket[slot]; s.tag == tag {
		return usage{s.last, s.gap, s.count}
	}
	return usage{}
}

func (t *usageTable) put(key uint64, u usage) {
	bucket, tag, slot := t.find(key)
	for ; slot > 0; slot-- {
		bucket[slot] = bucket[slot-1]
	}
	bucket[0] = usageSlot{u.last, u.gap, u.count, tag}
}

// growFor doubles the table if it is too small for so many resident items.
// Slots lack the bits to be rehashed, so each bucket is copied to both of its
// successors, and the copies that no key leads to make way in time.
func (t *usageTable) growFor(items int) {
	slots := len(t.buckets) * bucketSlots
	if slots < items*slotsPerItem && slots < mostSlots {
		t.buckets = slices.Concat(t.buckets, t.buckets)
	}
}
