package socket

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"syscall"

	"ravencache/internal/rawfile"
)

// FilePart is a stretch of an open file, as a Source.
type FilePart struct {
	File rawfile.File
	// Warm says that the page cache had the file when it was opened, and Fresh that
	// nothing has been waited for since.
	Warm, Fresh bool
	// Reader reads the same file, where its bytes must pass through memory.
	Reader         io.ReaderAt
	Offset, Length int64
}

// Left implements Source.
func (f *FilePart) Left() int64 { return f.Length }

// Read fails with io.ErrUnexpectedEOF if the file ends before the part.
func (f *FilePart) Read(p []byte) (int, error) {
	if f.Length == 0 {
		return 0, io.EOF
	}
	n, err := f.Reader.ReadAt(p[:min(int64(len(p)), f.Length)], f.Offset)
	f.Offset, f.Length = f.Offset+int64(n), f.Length-int64(n)
	if errors.Is(err, io.EOF) && f.Length > 0 {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// transfer is what is left to send: a head, and then a body, a file or what a pipe holds.
// It lives in the Conn so that a hit allocates nothing for it.
type transfer struct {
	head, body []byte
	file       FilePart
	pipe       *Pipe
	err        error

	step func(socket uintptr) (done bool)
	try  func(socket uintptr)
}

func (t *transfer) remaining() int64 { return int64(len(t.head)) + t.afterHead() }

func (t *transfer) afterHead() int64 {
	n := int64(len(t.body)) + t.file.Length
	if t.pipe != nil {
		n += int64(t.pipe.held)
	}
	return n
}

// advance sends until the socket is full, and reports whether the transfer is over.
func (t *transfer) advance(socket uintptr) bool {
	for t.remaining() > 0 {
		switch err := t.sendSome(socket); {
		case errors.Is(err, syscall.EAGAIN):
			t.file.Fresh = false
			return false
		case err != nil && !errors.Is(err, syscall.EINTR):
			t.err = err
			return true
		}
	}
	return true
}

// Send writes a head and a body in one system call where the socket has room, and
// returns how much of the body went.
func (c *Conn) Send(head, body []byte) (int64, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.flush()
	c.out.head, c.out.body = head, body
	return c.transmit()
}

// SendFile is Send for a part of a file, which the kernel copies.
func (c *Conn) SendFile(head []byte, part FilePart) (int64, error) {
	if !kernelMovesBytes {
		if _, err := c.Write(head); err != nil {
			return 0, err
		}
		return c.Copy(c, new(part))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(head) > 0 {
		c.flush()
	}
	c.out.head, c.out.file = head, part
	return c.transmit()
}

// transmit carries out c.out, with what has been gathered as its head, and returns
// how much went after the head. The caller holds c.mu.
func (c *Conn) transmit() (sent int64, err error) {
	t := &c.out
	if len(c.batch.bytes) > 0 {
		t.head = c.batch.bytes
	}
	whole, afterHead := t.remaining(), t.afterHead()
	if c.err == nil {
		c.err = cmp.Or(c.raw.Control(t.try), t.err)
	}
	c.room.spend(whole-t.remaining(), t.remaining() == 0)
	if c.err == nil && t.remaining() > 0 {
		if len(c.batch.bytes) > 0 { // a slow viewer must not hold the large buffer
			t.head = bytes.Clone(t.head)
			c.dropBatch()
			c.buffers.refused.Add(int64(len(t.head)))
			defer c.buffers.refused.Add(-int64(len(t.head)))
		}
		c.err = cmp.Or(c.await(t.step), t.err)
		c.room.free = 0
	}
	c.dropBatch()
	sent = afterHead - t.afterHead()
	*t = transfer{step: t.step, try: t.try}
	return sent, c.err
}
