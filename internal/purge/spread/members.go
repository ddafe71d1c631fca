package spread

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/purge"
)

const rosterNote = "peers"

// members is the roster, and how far the disk has followed it.
type members struct {
	roster purge.Roster
	// unknownPast says that the node has a cache, but no record of whom it has met.
	unknownPast bool

	saving sync.Mutex
	saved  int64 // the roster's count of changes; -1 before there is a note
}

func (x *Exchange) restoreRoster() {
	data, err := x.o.Store.Notes().Load(rosterNote)
	if err == nil {
		err = x.roster.Merge(data)
	}
	if x.saved = x.roster.Changes(); err != nil {
		x.saved, x.unknownPast = -1, x.o.Store.Stats().Objects > 0
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		x.o.Log.Warn("the list of known nodes cannot be read, and is learned afresh", zap.Error(err))
	}
}

// SaveRoster writes the known nodes if they have changed, without waiting for the disk.
func (x *Exchange) SaveRoster() {
	x.saving.Lock()
	defer x.saving.Unlock()
	if changes := x.roster.Changes(); changes != x.saved && x.o.Store.Notes().Save(rosterNote, x.roster.Encode()) == nil {
		x.saved = changes
	}
}

func (x *Exchange) meetMember(p *cluster.Peer) {
	if p.Name != x.o.Name {
		x.roster.Meet(p.Name, p.GossipAddress())
		x.SaveRoster()
	}
}

// others lists the known nodes but this one, which peers' rosters name too.
func (x *Exchange) others() []purge.Member {
	return slices.DeleteFunc(x.roster.Known(), func(m purge.Member) bool { return m.Name == x.o.Name })
}

// ExpectsPeers reports that other nodes are known, or may be, and could have purged.
func (x *Exchange) ExpectsPeers() bool {
	return x.unknownPast || len(x.cluster.Peers())+len(x.others())+len(x.cluster.Namesakes()) > 0
}

// Remembered lists the gossip addresses of the known nodes that are not members now.
func (x *Exchange) Remembered() (addresses []string) {
	for _, m := range x.others() {
		if x.cluster.Named(m.Name) == nil {
			addresses = append(addresses, m.Address)
		}
	}
	return addresses
}

// Absent names the known nodes that are not members now.
func (x *Exchange) Absent() []string { return x.knownApartFrom(x.cluster.Peers()) }

func (x *Exchange) knownApartFrom(peers []*cluster.Peer) (names []string) {
	for _, m := range x.others() {
		if !slices.ContainsFunc(peers, func(p *cluster.Peer) bool { return p.Name == m.Name }) {
			names = append(names, m.Name)
		}
	}
	return names
}

// Forget takes an absent node off every node's roster. If it returns, it is known again.
func (x *Exchange) Forget(ctx context.Context, name string) (Outcome, error) {
	if name == x.o.Name || x.cluster.Named(name) != nil {
		return Outcome{}, fmt.Errorf("%q is a live member; stop it, and forget it once status lists it as absent", name)
	}
	if !x.roster.Forget(name) {
		return Outcome{}, fmt.Errorf("no node named %q is known; status lists the absent ones", name)
	}
	x.SaveRoster()
	return x.tellAll(ctx, func(l *link, ctx context.Context) (receipt, error) {
		return receipt{Saved: true}, l.exchangeRosters(ctx)
	}), nil
}

// exchangeRosters does nothing unless the roster has changed since the last time.
func (l *link) exchangeRosters(ctx context.Context) error {
	changes := l.x.roster.Changes()
	if l.isReleased.Load() || l.levelled.Load() && changes == l.rosterSent.Load() {
		return nil
	}
	theirs, err := l.peer.Ask(ctx, methodRoster, l.x.roster.Encode())
	if l.noteReleased(err) {
		return nil
	}
	if err == nil {
		err = l.x.mergeRoster(theirs)
	}
	if err == nil {
		l.rosterSent.Store(changes)
	}
	return err
}

func (x *Exchange) serveRoster(_ context.Context, call *cluster.Call) error {
	if err := x.mergeRoster(call.Request); err != nil {
		return err
	}
	return call.Message(x.roster.Encode())
}

func (x *Exchange) mergeRoster(theirs []byte) error {
	err := x.roster.Merge(theirs)
	for _, p := range x.cluster.Peers() { // one that was forgotten elsewhere may be alive here
		x.roster.Remind(p.Name, p.GossipAddress())
	}
	x.SaveRoster()
	return err
}
