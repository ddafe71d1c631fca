package cluster

import (
	"io"

	"ravencache/internal/socket"
)

// Body sends a call's data, and gathers it and the messages around it into large writes.
// Only the handler's own goroutine may use it.
type Body struct {
	call    *Call
	inClear bool
}

// Body starts to gather the call's writes. If both nodes have cluster.encrypt_bodies off,
// data that is not secret crosses unencrypted.
func (c *Call) Body(secret bool) Body {
	c.gather()
	return Body{c, c.link.allowsClear && !secret}
}

func (c *Call) gather() {
	if !c.gathering {
		c.gathering = true
		c.link.socket.Gather()
	}
}

func (c *Call) flush() error {
	if !c.gathering {
		return nil
	}
	c.gathering = false
	return c.link.socket.Finish()
}

// Flush must come before a wait for more data.
func (b Body) Flush() { _ = b.call.flush() } // the next write reports a failure

// Write implements io.Writer.
func (b Body) Write(p []byte) (int, error) {
	if b.call.gather(); b.inClear {
		return b.call.sendAll(frameClear, p)
	}
	return b.call.sendAll(frameData, p)
}

// ReadFrom lets a file go in large pieces, or by sendfile.
func (b Body) ReadFrom(r io.Reader) (sent int64, err error) {
	file, isFile := r.(*socket.FilePart)
	switch {
	case !isFile:
		return io.Copy(struct{ io.Writer }{b}, r)
	case !b.inClear:
		return b.call.link.socket.Copy(b, file)
	}
	for err == nil && sent < file.Length {
		part := *file
		part.Offset, part.Length = file.Offset+sent, min(file.Length-sent, maxFrame)
		b.call.gather()
		if err = b.call.sendBy(func(l *link) error { return l.sendFile(part, sendPatience+atSlowest(int(part.Length))) }); err == nil {
			sent += part.Length
		}
	}
	return sent, err
}
