package purge

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"sync"
)

// maxRoster bounds the names that a roster holds, the forgotten ones included.
const maxRoster = 4096

// Member is a node that some node has met.
type Member struct {
	Name    string `json:"name"`
	Address string `json:"address"` // for gossip
	// Forgotten is kept, so that a node that missed it cannot bring the name back.
	Forgotten bool `json:"forgotten,omitempty"`
	// Version counts the changes, so that all nodes settle on one record without a clock.
	Version int64 `json:"version"`
}

// supersedes lets a node that is known win a tie: to list one too many is the safer error.
func (m Member) supersedes(other Member) bool {
	if m.Version == other.Version && m.Forgotten != other.Forgotten {
		return other.Forgotten
	}
	return cmp.Or(cmp.Compare(m.Version, other.Version), cmp.Compare(m.Address, other.Address)) > 0
}

// Roster is the nodes that must confirm a purge: all that were ever met, until an operator
// forgets them. The zero value is empty, and it is safe for concurrent use.
type Roster struct {
	mu      sync.Mutex
	members map[string]Member
	changes int64
}

// Changes grows whenever the roster changes.
func (r *Roster) Changes() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.changes
}

// Meet notes a node that is alive.
func (r *Roster) Meet(name, address string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if old, ok := r.members[name]; !ok || old.Forgotten || old.Address != address {
		r.put(Member{Name: name, Address: address, Version: old.Version + 1})
	}
}

// Remind is Meet for a node that has been alive for some time. It leaves the address alone,
// over which two nodes with one name would otherwise quarrel without end.
func (r *Roster) Remind(name, address string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if old, ok := r.members[name]; !ok || old.Forgotten {
		r.put(Member{Name: name, Address: address, Version: old.Version + 1})
	}
}

// Forget reports whether the name was ever known.
func (r *Roster) Forget(name string) (known bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	old, known := r.members[name]
	if known && !old.Forgotten {
		r.put(Member{Name: name, Forgotten: true, Version: old.Version + 1})
	}
	return known
}

func (r *Roster) put(m Member) {
	if r.members == nil {
		r.members = map[string]Member{}
	}
	if _, known := r.members[m.Name]; !known && len(r.members) >= maxRoster && (m.Forgotten || !r.dropOneForgotten()) {
		return
	}
	r.members[m.Name] = m
	r.changes++
}

func (r *Roster) dropOneForgotten() bool {
	for name, m := range r.members {
		if m.Forgotten {
			delete(r.members, name)
			return true
		}
	}
	return false
}

// Known lists the members that are not forgotten, by name.
func (r *Roster) Known() []Member {
	return slices.DeleteFunc(r.all(), func(m Member) bool { return m.Forgotten })
}

func (r *Roster) all() []Member {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.SortedFunc(maps.Values(r.members), func(a, b Member) int { return cmp.Compare(a.Name, b.Name) })
}

// Encode gives the roster for a disk or a peer.
func (r *Roster) Encode() []byte {
	data, _ := json.Marshal(r.all()) // strings and numbers cannot fail
	return data
}

// Merge takes in what Encode gave.
func (r *Roster) Merge(data []byte) error {
	var members []Member
	if err := json.Unmarshal(data, &members); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range members {
		if old, ok := r.members[m.Name]; !ok || m.supersedes(old) {
			r.put(m)
		}
	}
	return nil
}
