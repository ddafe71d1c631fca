package front

import (
	"cmp"
	"io"

	"ravencache/internal/socket"
)

// Scratch is an empty buffer for a response's head.
func (c *Conn) Scratch() []byte { return c.scratch[:0] }

// Send writes a head and a body in one system call where the socket has room,
// and returns how much of the body went.
func (c *Conn) Send(head, body []byte) (sent int64, err error) {
	if c.secure == nil {
		sent, err = c.link.Send(head, body)
		return c.ended(head, sent, err)
	}
	c.link.Gather()
	var n int
	if _, err = c.secure.Write(head); err == nil {
		n, err = c.secure.Write(body)
	}
	return c.ended(head, int64(n), cmp.Or(err, c.link.Finish()))
}

// SendFile is Send for a part of a file.
func (c *Conn) SendFile(head []byte, part socket.FilePart) (sent int64, err error) {
	if c.secure == nil {
		sent, err = c.link.SendFile(head, part)
		return c.ended(head, sent, err)
	}
	c.link.Gather()
	if _, err = c.secure.Write(head); err == nil {
		c.part = part
		sent, err = c.link.Copy(c.secure, &c.part)
		c.part = socket.FilePart{}
	}
	return c.ended(head, sent, cmp.Or(err, c.link.Finish()))
}

func (c *Conn) ended(head []byte, sent int64, err error) (int64, error) {
	c.scratch, c.broken = head, err != nil
	return sent, err
}

// ReadFrom is how net/http sends a file or a peer's body.
func (c *Conn) ReadFrom(r io.Reader) (int64, error) {
	if c.secure == nil {
		return c.link.ReadFrom(r)
	}
	if from, ok := r.(socket.Source); ok {
		return c.link.Copy(c.secure, from)
	}
	return io.Copy(c.secure, r)
}
