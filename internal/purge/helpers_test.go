package purge

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"testing"
	"time"
)

// notes is a disk without files.
type notes struct {
	data map[string][]byte
	// writesLeft, unless negative, is how many more changes succeed.
	writesLeft int
}

func newNotes() *notes { return &notes{data: map[string][]byte{}, writesLeft: -1} }

var errBroken = errors.New("broken")

func (n *notes) Load(name string) ([]byte, error) {
	data, ok := n.data[name]
	if !ok {
		return nil, fs.ErrNotExist
	}
	return data, nil
}

func (n *notes) Save(name string, data []byte) error {
	if n.writesLeft == 0 {
		return errBroken
	}
	n.writesLeft--
	n.data[name] = data
	return nil
}

func (n *notes) Remove(name string) {
	if n.writesLeft != 0 {
		n.writesLeft--
		delete(n.data, name)
	}
}

const roomy = 1 << 16

func options(disk *notes, maxEntries int) Options {
	return Options{Name: "log", Storage: disk, Now: time.Now, Random: rand.Uint64, MaxEntries: maxEntries, MaxBytes: 1 << 30, Applied: func([]Order) {}}
}

func open(t testing.TB, disk *notes, maxEntries int) *Log {
	t.Helper()
	l, err := Open(options(disk, maxEntries))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func save(t testing.TB, l *Log) {
	t.Helper()
	if err := l.Save(); err != nil {
		t.Fatal(err)
	}
}

func exact(target string) Order { return Order{Kind: Exact, Target: target} }

// issueMany purges /gone/0, /gone/1 and so on, and sweeps after each.
func issueMany(l *Log, count int) {
	for i := range count {
		l.Issue(exact(fmt.Sprint("/gone/", i)))
		l.Swept(l.Position())
	}
}

func answering(l *Log) Transport {
	return func(_ context.Context, request []byte) ([]byte, error) { return l.Answer(request) }
}

func level(t testing.TB, caller, callee *Log) *Peer {
	t.Helper()
	p := caller.NewPeer()
	if err := p.Sync(t.Context(), answering(callee)); err != nil {
		t.Fatal(err)
	}
	return p
}

func expectCovered(t testing.TB, l *Log, since Mark, want map[string]bool) {
	t.Helper()
	for key, covered := range want {
		if l.CoversAfter(Spell(key), since) != covered {
			t.Errorf("%s: covered %t", key, !covered)
		}
	}
}
