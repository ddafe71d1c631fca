package socket

import "time"

const (
	// recordSize is the most that one TLS record carries, and sealedSize that with room for any cipher's additions.
	recordSize = 16 << 10
	sealedSize = recordSize + 512
	// longestHold is how long gathered bytes wait for more. A writer may be held up by
	// HTTP/2's flow control, which only these bytes can lift, or by the disk.
	longestHold = 2 * time.Millisecond
)

// batch is the writes that have been gathered.
type batch struct {
	gatherers int
	bytes     []byte // within buffer
	buffer    *largeBuffer
	timer     *time.Timer
}

// Gather lets writes wait for one another, until a matching Finish or FinishWithNext.
func (c *Conn) Gather() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.batch.gatherers++
}

// Finish sends what has been gathered, and returns the error of any write so far.
func (c *Conn) Finish() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.batch.gatherers--
	c.flush()
	return c.err
}

// FinishWithNext is Finish for a writer whose last few bytes are yet to come.
func (c *Conn) FinishWithNext() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.batch.gatherers--
}

// Write implements net.Conn. More than a TLS record is never worth gathering.
func (c *Conn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.batch.gatherers > 0 && len(p) <= sealedSize && c.err == nil && c.hasRoomFor(len(c.batch.bytes)+len(p)) && c.beginBatch() {
		c.batch.bytes = append(c.batch.bytes, p...)
		return len(p), nil
	}
	c.out.body = p
	sent, err := c.transmit()
	return int(sent), err
}

func (c *Conn) beginBatch() (begun bool) {
	b := &c.batch
	if b.buffer != nil {
		return true
	}
	if b.buffer = c.buffers.batches.take(newLargeBuffer); b.buffer == nil {
		return false
	}
	b.bytes = b.buffer[:0]
	if b.timer == nil {
		b.timer = time.AfterFunc(longestHold, c.flushLate)
	} else {
		b.timer.Reset(longestHold)
	}
	return true
}

func (c *Conn) dropBatch() {
	if b := &c.batch; b.buffer != nil {
		b.timer.Stop()
		c.buffers.batches.give(b.buffer)
		b.buffer, b.bytes = nil, nil
	}
}

func (c *Conn) flush() {
	if c.batch.buffer != nil {
		_, _ = c.transmit()
	}
}

// flushLate runs on the timer. No writer is there to get an error, so it closes the
// connection, which the reader sees.
func (c *Conn) flushLate() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.flush(); c.err != nil {
		c.Close()
	}
}
