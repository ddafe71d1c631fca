package fill

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"ravencache/internal/socket"
	"ravencache/proxy/internal/body"
)

// peer is a source that tells how it was used.
type peer struct {
	*strings.Reader
	sawEnd, closed bool
}

func (p *peer) Read(b []byte) (int, error) {
	n, err := p.Reader.Read(b[:min(len(b), 4)])
	p.sawEnd = errors.Is(err, io.EOF)
	return n, err
}

func (p *peer) Close() error                          { p.closed = true; return nil }
func (p *peer) CanSplice() bool                       { return false }
func (p *peer) Splice(*socket.Pipe, int) (int, error) { return 0, socket.ErrCannotSplice }

const relayedText = "a body of some length"

func relaying(t *testing.T, g *Group[string], text string) (body.Body, *peer) {
	from := &peer{Reader: strings.NewReader(text)}
	f, _ := g.Enter(key, always, func(f *Fill[string]) error {
		f.Relay("head", from, int64(len(relayedText)))
		return nil
	})
	return bodyOf(t, f), from
}

// viewer calls a function after each piece.
type viewer struct {
	got        []byte
	afterPiece func()
}

func (v *viewer) Flush() {}

func (v *viewer) Write(p []byte) (int, error) {
	v.got = append(v.got, p...)
	v.afterPiece()
	return len(p), nil
}

func TestAQuickViewerIsRelayedWithoutASpool(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		b, from := relaying(t, g, relayedText)
		v := &viewer{afterPiece: func() {
			if g.spools.Used() != 0 || g.IsRunning(key) {
				t.Error("it is spooled, or can be joined")
			}
		}}
		err := b.Send(t.Context(), v, 0, int64(len(relayedText)))
		b.Close()
		if synctest.Wait(); err != nil || string(v.got) != relayedText || !from.sawEnd || !from.closed {
			t.Errorf("%q, %v, %+v", v.got, err, from)
		}
	})
}

func TestASlowViewerDoesNotHoldUpThePeer(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		b, from := relaying(t, g, relayedText)
		defer b.Close()
		v := &viewer{afterPiece: func() {
			time.Sleep(time.Minute)
			if synctest.Wait(); !from.sawEnd || !from.closed {
				t.Error("the peer still waits")
			}
		}}
		if err := b.Send(t.Context(), v, 0, int64(len(relayedText))); err != nil || string(v.got) != relayedText {
			t.Errorf("%q, %v", v.got, err)
		}
	})
}

func TestARelayThatEndsEarlyIsAnError(t *testing.T) {
	for _, pause := range []time.Duration{0, time.Minute} {
		inGroup(t, func(t *testing.T, g *Group[string]) {
			b, _ := relaying(t, g, relayedText[:10])
			defer b.Close()
			if err := b.Send(t.Context(), &viewer{afterPiece: func() { time.Sleep(pause) }}, 0, int64(len(relayedText))); !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("with pauses of %v: %v", pause, err)
			}
		})
	}
}

func TestAViewerWhoLeavesEndsTheRelay(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		b, from := relaying(t, g, relayedText)
		b.Close()
		if synctest.Wait(); !from.closed || from.Len() != len(relayedText) {
			t.Errorf("%+v", from)
		}
	})
}

func TestASharedFillIsNotRelayed(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		joined := make(chan struct{})
		leader, _ := g.Enter(key, always, func(f *Fill[string]) error {
			if <-joined; f.Relay("head", &peer{Reader: strings.NewReader("a")}, 1) {
				return nil
			}
			return errBroke
		})
		follower, _ := g.Enter(key, always, nil)
		defer follower.Leave()
		leader.Leave()
		close(joined)
		if _, err := follower.Await(t.Context(), nil); !errors.Is(err, errBroke) {
			t.Error("a follower was given what only the leader was known to take whole")
		}
	})
}
