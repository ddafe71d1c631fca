package titles

import (
	"context"
	"errors"
	"io/fs"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/editions"
	"ravencache/segcache"
)

const (
	changesNote   = "changes"
	sightingsNote = "sightings"
	// The ledger's parts take at most these shares of the room for notes.
	changesShare   = 8
	sightingsShare = 4
	// sightingsInterval is long, since every live update is a sighting.
	sightingsInterval = 30 * time.Second
)

// archive saves the ledger of editions. It is written whole, so no request waits for that.
type archive struct {
	notes  *segcache.Notes
	ledger *editions.Ledger
	log    *zap.Logger
	woken  chan struct{}

	savedChanges, savedSightings int64 // versions; only run uses them
}

// openArchive restores the ledger. That must be done before the first request is served.
func openArchive(notes *segcache.Notes, ledger *editions.Ledger, log *zap.Logger) *archive {
	a := &archive{notes: notes, ledger: ledger, log: log, woken: make(chan struct{}, 1)}
	_ = a.restore(sightingsNote) // the saved titles show most of it again
	lost := a.restore(changesNote)
	a.savedChanges, a.savedSightings = ledger.Versions()
	if lost != nil && !errors.Is(lost, fs.ErrNotExist) {
		log.Warn("the list of replaced titles cannot be read, so nothing that is cached is trusted", zap.Error(lost))
		ledger.DistrustBefore(time.Now())
		a.wake()
	}
	return a
}

func (a *archive) restore(name string) error {
	data, err := a.notes.Load(name)
	if err != nil {
		return err
	}
	return a.ledger.Restore(data)
}

func (a *archive) wake() {
	select {
	case a.woken <- struct{}{}:
	default:
	}
}

// Keep saves the ledger of editions as it changes, until ctx ends.
func (l *Library) Keep(ctx context.Context) { l.archive.run(ctx) }

func (a *archive) run(ctx context.Context) {
	ticker := time.NewTicker(sightingsInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		select {
		case <-a.woken:
			a.flush(false)
		case <-ticker.C:
			a.flush(true)
		case <-ctx.Done():
		}
	}
	a.flush(true)
}

func (a *archive) flush(withSightings bool) {
	changes, sightings := a.ledger.Versions()
	if changes != a.savedChanges && a.write(changesNote, a.ledger.SavedChanges(a.notes.Budget()/changesShare)) {
		a.savedChanges = changes
	}
	if withSightings && sightings != a.savedSightings && a.write(sightingsNote, a.ledger.SavedSightings(a.notes.Budget()/sightingsShare)) {
		a.savedSightings = sightings
	}
}

func (a *archive) write(name string, data []byte) (ok bool) {
	err := a.notes.Save(name, data)
	if err != nil {
		a.log.Debug("a note was not saved", zap.String("note", name), zap.Error(err))
	}
	return err == nil
}
