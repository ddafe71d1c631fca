package segcache

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"slices"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/purge"
)

// This file has purges in the form of the first release: its API, its note and what it
// exchanges with peers.

const (
	releasedPurgesNote = "purges"
	// MaxPurgeLog is the most purges that a PurgeLog holds.
	MaxPurgeLog = 1024
	// purgeSaveWait bounds the wait of Purge and CatchUp for the disk.
	purgeSaveWait = 10 * time.Second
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

func (p Purge) order() purge.Order {
	o := purge.Order{Kind: purge.Prefix, Site: p.Site, Target: p.Target, ID: p.ID, Issued: p.Issued, Age: p.Age}
	if p.Exact {
		o.Kind = purge.Exact
	}
	return o
}

// Purge applies the orders that are new to this node. One without an ID concerns only this
// node. It reports an error if they could not be saved; they hold all the same until the
// node stops.
func (s *Store) Purge(orders ...Purge) error { return s.CatchUp(PurgeLog{Purges: orders}) }

// CatchUp applies a peer's log. A node that was away for longer than the log
// reaches back cannot know what it missed, and so purges everything of its own.
func (s *Store) CatchUp(log PurgeLog) error {
	s.ApplyPurges(log)
	ctx, cancel := context.WithTimeout(context.Background(), purgeSaveWait)
	defer cancel()
	return s.bans.purges.AwaitSaved(ctx)
}

// ApplyPurges is CatchUp without the wait for the disk.
func (s *Store) ApplyPurges(log PurgeLog) {
	for _, p := range log.Purges {
		if p.ID == 0 {
			s.bans.purges.ApplyHere(p.order())
		} else {
			s.bans.purges.Issue(p.order())
		}
	}
	s.bans.purges.HeedReleasedHorizon(log.Forgotten)
}

// Purges returns the latest purges that concern other nodes too.
func (s *Store) Purges() PurgeLog {
	log, _ := s.PurgesAfter(0)
	return log
}

// PurgesAfter is Purges from a position in this node's log on. It also gives the last position.
func (s *Store) PurgesAfter(position int64) (log PurgeLog, through int64) {
	var orders []purge.Order
	orders, log.Forgotten, through = s.bans.purges.Recent(position, MaxPurgeLog)
	for _, o := range orders {
		log.Purges = append(log.Purges, Purge{ID: o.ID, Issued: o.Issued, Site: o.Site, Target: o.Target, Exact: o.Kind == purge.Exact, Age: o.Age})
	}
	return log, through
}

// PurgeDigest differs between two nodes if one has missed any of the latest purges.
func (s *Store) PurgeDigest() (digest uint64) {
	purges := s.Purges().Purges
	slices.SortFunc(purges, func(a, b Purge) int { return b.Issued.Compare(a.Issued) })
	for _, p := range purges[:min(len(purges), MaxPurgeLog/2)] { // older ones fall off the nodes' logs at different times
		digest += p.ID
	}
	return digest
}

// importReleasedPurges reports whether there was a note to take over.
func (s *Store) importReleasedPurges() (found bool) {
	data, err := s.notes.Load(releasedPurgesNote)
	if errors.Is(err, fs.ErrNotExist) {
		return false
	}
	var note struct {
		List []struct {
			Purge
			Until time.Time `json:"until"`
		} `json:"list"`
		Forgotten time.Time `json:"forgotten"`
	}
	if err == nil {
		err = json.Unmarshal(data, &note)
	}
	if err != nil {
		s.log.Warn(lostPurges, zap.Error(err))
		s.bans.purges.ApplyHere(Purge{Target: "/"}.order())
		return true
	}
	imported := make([]purge.Imported, len(note.List))
	for i, old := range note.List {
		imported[i] = purge.Imported{Order: old.order(), Until: old.Until}
	}
	s.bans.purges.Import(imported, note.Forgotten)
	return true
}
