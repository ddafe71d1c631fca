package purge

import "slices"

// CountDropped credits a stored response that has been dropped to the latest entry that
// covers one of its keys.
func (l *Log) CountDropped(keys ...Key) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	var latest *entry
	for _, k := range keys {
		l.index.covers(k, func(e *entry) bool {
			if latest == nil || e.position > latest.position {
				latest = e
			}
			return false
		})
	}
	if latest != nil {
		latest.dropped.Add(1)
	}
}

// Dropped is how many responses the orders with these IDs have cost this run of the node.
// The count is final once they have been swept.
func (l *Log) Dropped(ids []uint64) (count int64, final bool) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	found := 0
	for _, e := range slices.Backward(l.entries) {
		if e.inert || !slices.Contains(ids, e.ID) {
			continue
		}
		if found == 0 {
			final = e.position <= l.swept
		}
		if count, found = count+e.dropped.Load(), found+1; found == len(ids) {
			break
		}
	}
	return count, final && found == len(ids)
}
