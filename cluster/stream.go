package cluster

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"time"

	"ravencache/internal/socket"
)

// Failure is an error that a healthy peer reported.
type Failure string

func (f Failure) Error() string { return "the peer says: " + string(f) }

// Stream is a peer's answer. Any fault of the peer or the network, and any
// silence of cluster.peer_timeout, fails it and gets the peer avoided.
type Stream struct {
	peer    *Peer
	link    *link
	ctx     context.Context
	unwatch func() bool

	kind      byte // of the frame being read
	left      int
	allowance time.Duration // for reading payloads; it grows with what arrives
	err       error
}

// advance moves to a frame with something to read, or sets s.err.
func (s *Stream) advance() {
	for s.err == nil && s.left == 0 {
		_ = s.link.socket.SetReadDeadline(time.Now().Add(s.peer.patience()))
		var err error
		if s.kind, s.left, err = readFrameHeader(s.link.in); err != nil {
			s.err = s.peer.blame(s.ctx, err)
			return
		}
		switch s.kind {
		case frameMessage:
			return
		case frameData:
		case frameClear:
			if !s.link.allowsClear {
				s.err = s.peer.blame(s.ctx, errOutOfTurn)
			}
		case frameEnd:
			s.err = io.EOF
		case frameFailure:
			if text := s.payload(); s.err == nil {
				s.err = Failure(text)
			}
		default: // a heartbeat, or a kind that a later release added
			s.payload()
		}
	}
}

func (s *Stream) payload() []byte {
	all := make([]byte, s.left)
	for got := 0; got < len(all) && s.err == nil; {
		got += s.take(all[got:])
	}
	return all
}

func (s *Stream) take(p []byte) int {
	p = p[:min(len(p), s.left)]
	if s.kind == frameClear {
		return s.takeBy(func() (int, error) { return s.link.beneath.readClear(p) })
	}
	return s.takeBy(func() (int, error) { return s.link.in.Read(p) })
}

// takeBy gives one read of a payload the time that the peer has left.
func (s *Stream) takeBy(read func() (int, error)) int {
	began := time.Now()
	_ = s.link.socket.SetReadDeadline(began.Add(min(s.peer.patience(), s.allowance)))
	n, err := read()
	s.left -= n
	s.allowance += atSlowest(n) - time.Since(began)
	if err != nil {
		s.err = s.peer.blame(s.ctx, err)
	}
	return n
}

var errOutOfTurn = errors.New("a frame out of turn")

func (s *Stream) expect(kinds ...byte) bool {
	if s.advance(); s.err == nil && !slices.Contains(kinds, s.kind) {
		s.err = s.peer.blame(s.ctx, errOutOfTurn)
	}
	return s.err == nil
}

// Message reads the next message, or gives io.EOF at the end.
func (s *Stream) Message() ([]byte, error) {
	if !s.expect(frameMessage) {
		return nil, s.err
	}
	return s.payload(), s.err
}

// Read reads data. io.EOF means that the peer sent all of it.
func (s *Stream) Read(p []byte) (int, error) {
	if !s.expect(frameData, frameClear) {
		return 0, s.err
	}
	return s.take(p), s.err
}

// CanSplice implements socket.Splicer.
func (s *Stream) CanSplice() bool { return s.link != nil && s.link.allowsClear }

// Splice is Read for data that crosses in the clear.
func (s *Stream) Splice(into *socket.Pipe, most int) (int, error) {
	switch {
	case !s.expect(frameData, frameClear):
		return 0, s.err
	case s.kind == frameData:
		return 0, socket.ErrCannotSplice
	}
	n := s.takeBy(func() (int, error) { return s.link.beneath.spliceClear(into, min(most, s.left)) })
	return n, s.err
}

// Close ends the call. The connection is kept if the answer was read to its end.
func (s *Stream) Close() error {
	if s.link == nil {
		return nil
	}
	if s.unwatch() && s.left == 0 && (s.kind == frameEnd || s.kind == frameFailure) {
		s.peer.keep(s.link)
	} else {
		s.link.close()
	}
	s.link, s.err = nil, net.ErrClosed
	return nil
}
