package segcache

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"go.uber.org/zap"
)

const (
	purgesNote       = "purges"
	maxPurges        = 1024
	maxInvalidations = 1 << 16
)

// Purge orders the removal of what was fetched before it.
type Purge struct {
	ID     uint64    `json:"id"`
	Issued time.Time `json:"issued"`
	Site   string    `json:"site,omitempty"` // empty for every site
	Target string    `json:"target"`         // path and query
	Exact  bool      `json:"exact,omitempty"`
	// Age is how long ago it took effect at the node that passes it on. It tells
	// a late hearer what is covered, whatever their clocks say.
	Age time.Duration `json:"age,omitempty"`
}

// PurgeLog is the recent purges, as nodes exchange them.
type PurgeLog struct {
	Purges []Purge `json:"purges"`
	// Forgotten is the issue time of the newest purge that fell off the log.
	Forgotten time.Time `json:"forgotten,omitzero"`
}

// savedBans is the purges note.
type savedBans struct {
	List      []ban     `json:"list"`
	Forgotten time.Time `json:"forgotten,omitzero"`
}

// bans make a purge take effect at once; a sweep frees the disk afterwards.
type bans struct {
	epoch atomic.Uint64 // changes whenever a ban or an invalidation is added
	wake  chan struct{}

	saving sync.Mutex
	mu     sync.RWMutex
	savedBans
	invalidated *simplelru.LRU[uint64, time.Time]
}

func (s *Store) restoreBans() {
	b := &s.bans
	b.wake = make(chan struct{}, 1)
	b.invalidated, _ = simplelru.NewLRU[uint64, time.Time](maxInvalidations, nil)
	data, err := s.notes.Load(purgesNote)
	if err == nil {
		err = json.Unmarshal(data, &b.savedBans)
	}
	if err != nil && errors.Is(err, errDamaged) {
		s.log.Warn("the list of purges is damaged, so the whole cache is purged", zap.Error(err))
		b.List = []ban{newBan(Purge{Target: "/"}, time.Now())}
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.log.Debug("no list of purges could be read", zap.Error(err))
	}
	for i := range b.List {
		b.List[i].spellOut()
	}
	b.epoch.Store(1)
	b.wake <- struct{}{}
}

// Purge applies the orders that are new to this node. It reports an error if
// they could not be saved; they hold all the same until the node stops.
func (s *Store) Purge(orders ...Purge) error {
	b := &s.bans
	b.mu.Lock()
	before := len(b.List)
	for _, p := range orders {
		known := slices.ContainsFunc(b.List, func(old ban) bool { return old.ID == p.ID })
		if p.ID == 0 || !known && p.Issued.After(b.Forgotten) {
			b.List = append(b.List, newBan(p, time.Now().Add(-max(p.Age, 0))))
		}
	}
	added := len(b.List) > before
	b.mu.Unlock()
	if !added {
		return nil
	}
	b.epoch.Add(1)
	select {
	case b.wake <- struct{}{}:
	default:
	}
	return s.saveBans()
}

// CatchUp applies a peer's log. A node that was away for longer than the log
// reaches back cannot know what it missed, and so purges everything of its own.
func (s *Store) CatchUp(log PurgeLog) error {
	b := &s.bans
	b.mu.Lock()
	heardUpTo := b.Forgotten
	for _, known := range b.List {
		if known.Issued.After(heardUpTo) {
			heardUpTo = known.Issued
		}
	}
	if log.Forgotten.After(heardUpTo) {
		b.Forgotten = log.Forgotten
		log.Purges = append(slices.Clip(log.Purges), Purge{Target: "/"})
	}
	b.mu.Unlock()
	return s.Purge(log.Purges...)
}

// Purges returns the log for peers. A purge without an ID concerns only this node.
func (s *Store) Purges() PurgeLog {
	s.bans.mu.RLock()
	defer s.bans.mu.RUnlock()
	log := PurgeLog{Forgotten: s.bans.Forgotten}
	for _, b := range s.bans.List {
		if b.ID != 0 {
			b.Age = time.Since(b.Until)
			log.Purges = append(log.Purges, b.Purge)
		}
	}
	return log
}

// PurgeDigest differs between two nodes if one has missed any of the latest purges.
func (s *Store) PurgeDigest() (digest uint64) {
	purges := s.Purges().Purges
	slices.SortFunc(purges, func(a, b Purge) int { return b.Issued.Compare(a.Issued) })
	for _, p := range purges[:min(len(purges), maxPurges/2)] { // older ones fall off the nodes' logs at different times
		digest += p.ID
	}
	return digest
}

func (s *Store) saveBans() error {
	s.bans.saving.Lock()
	defer s.bans.saving.Unlock()
	s.bans.mu.RLock()
	data, err := json.Marshal(s.bans.savedBans)
	s.bans.mu.RUnlock()
	if err != nil {
		return err
	}
	return s.notes.save(purgesNote, data, true)
}

func (s *Store) sweepForever(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.bans.wake:
			s.sweep(ctx)
		}
	}
}

// sweep reads every head, since file names do not hold URLs. Only then may old
// bans fall off the list.
func (s *Store) sweep(ctx context.Context) {
	b := &s.bans
	b.mu.RLock()
	covered := len(b.List)
	pending := covered > 0 && !b.List[covered-1].Swept
	b.mu.RUnlock()
	if !pending {
		return
	}
	if !s.dropBanned(ctx) {
		return
	}
	b.mu.Lock()
	for i := range covered {
		b.List[i].Swept = true
	}
	for len(b.List) > maxPurges && b.List[0].Swept {
		if b.List[0].Issued.After(b.Forgotten) {
			b.Forgotten = b.List[0].Issued
		}
		b.List = b.List[1:]
	}
	b.mu.Unlock()
	if err := s.saveBans(); err != nil {
		s.diskFailed(err)
	}
}
