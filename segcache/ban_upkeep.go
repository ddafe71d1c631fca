package segcache

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"go.uber.org/zap"

	"ravencache/internal/purge"
)

const (
	// maxBans bounds the purges, the invalidations and the outdated keys, each.
	maxBans = 1 << 16
	// A log may take the room for notes divided by its share, or its minimum if that is more.
	purgesShare, minPurgeBytes               = 3, 192 << 10
	invalidationsShare, minInvalidationBytes = 4, 32 << 10

	// invalidationsRest lets a stream of POSTs cost only so many writes.
	invalidationsRest = 100 * time.Millisecond
	saveRetry         = time.Second
	// sweepRest is how many times its own duration must pass before invalidations alone
	// start another sweep.
	sweepRest = 20

	lostPurges = "the list of purges cannot be read, so the whole cache is purged"
)

// upkeep saves the logs and sweeps the store, so that nobody else waits for either.
type upkeep struct {
	savePurges, saveInvalidations, sweep chan struct{}

	importedNote bool // the first release's is still to be removed
}

// vitalNotes are synced, and go past their budget if they must.
type vitalNotes struct{ *Notes }

func (n vitalNotes) Save(name string, data []byte) error { return n.SaveDurably(name, data) }

// restoreBans runs before the workers start.
func (s *Store) restoreBans() {
	b := &s.bans
	b.savePurges, b.saveInvalidations, b.sweep = make(chan struct{}, 1), make(chan struct{}, 1), make(chan struct{}, 1)
	b.outdated, _ = simplelru.NewLRU[uint64, time.Time](maxBans, nil)
	var err error
	b.purges, err = purge.Open(purge.Options{
		Name: "purgelog", Storage: vitalNotes{s.notes}, Now: time.Now, Random: rand.Uint64,
		MaxEntries: maxBans, MaxBytes: int(max(s.notes.budget/purgesShare, minPurgeBytes)),
		Applied: func([]purge.Order) {
			wake(b.savePurges)
			wake(b.sweep)
		},
	})
	if err != nil {
		s.log.Warn(lostPurges, zap.Error(err))
	}
	b.invalidations, err = purge.Open(purge.Options{
		Name: "invalidations", Storage: s.notes, Now: time.Now, Random: rand.Uint64, Lossy: true,
		MaxEntries: maxBans, MaxBytes: int(max(s.notes.budget/invalidationsShare, minInvalidationBytes)), Applied: s.invalidated,
	})
	if err != nil {
		s.log.Warn("some invalidations by unsafe methods cannot be read, and no longer hold", zap.Error(err))
	}
	b.epoch.logs = []*purge.Log{b.purges, b.invalidations}
	b.importedNote = s.importReleasedPurges()
	wake(b.savePurges)
	wake(b.sweep)
}

// invalidated removes at once the one file whose number follows from the key. Variants and
// blocks go when they are next asked for, or with a sweep.
func (s *Store) invalidated(orders []purge.Order) {
	for _, o := range orders {
		if o.Kind == purge.Object {
			s.remove(o.Object)
		}
	}
	wake(s.bans.saveInvalidations)
	if _, due := s.bans.invalidations.SweepDue(); due {
		wake(s.bans.sweep)
	}
}

// sweepForever removes what the logs have banned, and keeps the logs saved.
func (s *Store) sweepForever(ctx context.Context) {
	b := &s.bans
	var savers sync.WaitGroup
	defer savers.Wait()
	savers.Go(func() { saveForever(ctx, b.savePurges, 0, s.savePurges) })
	savers.Go(func() { saveForever(ctx, b.saveInvalidations, invalidationsRest, b.invalidations.Save) })
	var rested time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-b.sweep:
		}
		began := time.Now()
		purges, forPurges := b.purges.SweepDue()
		invalidations, forInvalidations := b.invalidations.SweepDue()
		if (forPurges || forInvalidations && began.After(rested)) && s.dropBanned(ctx) {
			b.purges.Swept(purges)
			b.invalidations.Swept(invalidations)
			wake(b.savePurges)
			rested = time.Now().Add(sweepRest * time.Since(began))
		}
	}
}

func (s *Store) savePurges() error {
	err := s.bans.purges.Save()
	if err != nil {
		s.diskFailed(err)
	} else if s.bans.importedNote {
		s.notes.Remove(releasedPurgesNote)
		s.bans.importedNote = false
	}
	return err
}

// saveForever saves when it is woken, again after a failure, and once more at the end.
func saveForever(ctx context.Context, woken chan struct{}, rest time.Duration, save func() error) {
	defer func() { _ = save() }()
	for {
		select {
		case <-ctx.Done():
			return
		case <-woken:
		}
		wait := rest
		if save() != nil {
			wait = saveRetry
			wake(woken)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}
