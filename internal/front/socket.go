package front

import (
	"errors"
	"os"
	"time"

	"ravencache/internal/rawfile"
)

// transfer is what is left to send of a response. It lives in the Conn so that
// a hit allocates nothing for it.
type transfer struct {
	head, body   []byte
	file         rawfile.File
	warm         bool
	checked      bool // the page cache had the file a moment ago
	offset, left int64
	err          error
	step         func(socket uintptr) (done bool)
}

// reception is a read that is under way.
type reception struct {
	into []byte
	n    int
	err  error
	step func(socket uintptr) (done bool)
}

func (t *transfer) remaining() int64 { return int64(len(t.head)+len(t.body)) + t.left }

// Send writes a head and a body in one system call where the socket has room,
// and returns how much of the body went.
func (c *Conn) Send(head, body []byte) (int64, error) {
	c.out = transfer{head: head, body: body, step: c.out.step}
	return c.transfer(int64(len(body)))
}

// SendFile is Send for a part of a file, which the kernel copies. A warm file must have
// been found so just now.
func (c *Conn) SendFile(head []byte, f rawfile.File, warm bool, offset, length int64) (int64, error) {
	c.out = transfer{head: head, file: f, warm: warm, checked: warm && offset+length <= rawfile.WarmSpan, offset: offset, left: length, step: c.out.step}
	return c.transfer(length)
}

// transfer gives up on a client that takes nothing for a whole send timeout.
func (c *Conn) transfer(length int64) (sent int64, err error) {
	c.scratch = c.out.head
	for {
		if now := time.Now(); now.Sub(c.sendSet) > time.Second {
			c.sendSet = now
			_ = c.SetWriteDeadline(now.Add(c.server.limits.SendTimeout.Std() + time.Second))
		}
		before := c.out.remaining()
		if err = c.push(); !errors.Is(err, os.ErrDeadlineExceeded) || c.out.remaining() == before {
			break
		}
	}
	sent = max(0, length-c.out.remaining())
	c.out.body, c.broken = nil, err != nil
	return sent, err
}
