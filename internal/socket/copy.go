package socket

import (
	"errors"
	"io"
	"time"
)

const (
	// largestPiece is the most of a body that is read at once.
	largestPiece = 256 << 10
	// A piece that takes longer than this to write was held up, probably by HTTP/2's flow
	// control, which the kernel's room does not show. The connection's pieces are then small for a while.
	slowPiece, smallFor = 250 * time.Millisecond, 10 * time.Second
)

// Source is a body of known length that comes at full speed, so that nothing is gained
// by passing on its first bytes before the next have been read.
type Source interface {
	io.Reader
	Left() int64
}

// Copy writes a source to w, which leads to this connection through TLS or HTTP. It reads
// each piece only when the kernel has room for it.
func (c *Conn) Copy(w io.Writer, from Source) (sent int64, err error) {
	for err == nil && from.Left() > 0 {
		size := largestPiece
		if until := c.smallUntil.Load(); until != 0 && time.Since(c.born) < time.Duration(until) {
			size = recordSize
		}
		if size, err = c.awaitRoom(int(min(from.Left(), int64(size)))); err == nil {
			size, err = c.copyPiece(w, from, size)
			sent += int64(size)
		}
	}
	return sent, err
}

func (c *Conn) copyPiece(w io.Writer, from Source, size int) (int, error) {
	piece := c.buffers.takePiece(size)
	defer c.buffers.givePiece(piece)
	n, readErr := io.ReadFull(from, piece)
	if errors.Is(readErr, io.EOF) {
		readErr = io.ErrUnexpectedEOF
	}
	began := time.Now()
	n, err := w.Write(piece[:n])
	if time.Since(began) > slowPiece {
		c.smallUntil.Store(int64(time.Since(c.born) + smallFor))
	}
	if err != nil {
		return n, err
	}
	return n, readErr
}

// ReadFrom sends by the cheapest way that r allows: sendfile, splice, or large pieces.
func (c *Conn) ReadFrom(r io.Reader) (int64, error) {
	switch from := r.(type) {
	case *FilePart:
		sent, err := c.SendFile(nil, *from)
		from.Offset, from.Length = from.Offset+sent, from.Length-sent
		return sent, err
	case Source:
		spliced, err := c.splice(from)
		if err != nil {
			return spliced, err
		}
		copied, err := c.Copy(c, from)
		return spliced + copied, err
	}
	return io.Copy(struct{ io.Writer }{c}, r)
}
