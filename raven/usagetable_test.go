package raven

import (
	"testing"
	"unsafe"
)

func TestUsageTableKeepsRecentKeysThroughGrowth(t *testing.T) {
	table := newUsageTable(fewestSlots)
	const keys, recent = 4 * fewestSlots, fewestSlots / 8
	for key := range uint64(keys) {
		table.put(key, usage{last: float64(key), count: 1})
	}
	remembered := func(from, to uint64) (share float64) {
		for key := from; key < to; key++ {
			share += indicator(table.get(key) == usage{last: float64(key), count: 1})
		}
		return share / float64(to-from)
	}
	near(t, "the oldest keys", remembered(0, recent), 0, 0.01)
	before := remembered(keys-recent, keys)
	above(t, "the latest keys", before, 0.99)
	table.growFor(fewestSlots)
	near(t, "the latest keys after growing", remembered(keys-recent, keys), before, 0)
}

func TestUsageTablesGrowWithTheCacheUpToALimit(t *testing.T) {
	n, l := newNode(1<<30), ladder(1)
	for segment := range int64(fewestSlots) {
		n.Restore(item(l, segment, 0))
	}
	bytes := func(table *usageTable) float64 {
		return float64(len(table.buckets)) * float64(unsafe.Sizeof(usageBucket{}))
	}
	near(t, "bytes for each segment", bytes(&n.demand.segments)/fewestSlots, 32, 0)
	near(t, "bytes for plain objects", bytes(&n.absentPlain), 1<<20, 0)
	for range 10 {
		n.absentPlain.growFor(maxItems)
	}
	near(t, "bytes at most", bytes(&n.absentPlain), 64<<20, 0)
}
