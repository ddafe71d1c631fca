package socket

import "golang.org/x/sys/unix"

const (
	firstBurst = 64 << 10
	// mostUnsent is how far LimitBacklog lets a writer get ahead of the network.
	mostUnsent = 256 << 10
	// provenAfter is more than the kernels at both ends take for a viewer who reads nothing.
	provenAfter = 1 << 20
)

// room is how much can be sent without waiting. Nothing larger is read or gathered, so a
// viewer who stops reading leaves no large buffer behind.
type room struct {
	free int // in the kernel's buffer, at least
	// burst is the most to send at once. It follows what the kernel really took, since some
	// of its limits, such as tcp_mem, do not show in free.
	burst   int
	sent    int64
	limited bool // by LimitBacklog
	ask     func(socket uintptr)
}

func (r *room) spend(sent int64, all bool) {
	r.free, r.sent = r.free-int(sent), r.sent+sent
	switch {
	case !all:
		r.burst = min(max(int(sent), sealedSize), r.burst)
	case sent >= int64(r.burst/2):
		r.burst = min(2*r.burst, largeSize)
	}
}

// LimitBacklog keeps a slow viewer from pinning megabytes in the kernel. On HTTP/2 a live
// chunk would also queue behind them all.
func (c *Conn) LimitBacklog() {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.raw.Control(func(socket uintptr) { c.room.limited = limitUnsent(socket) })
}

// mayTake is the most that is read or gathered at once. When the kernel is short of memory it
// refuses bytes for which it showed room, so a newcomer then gets one record at a time.
func (c *Conn) mayTake() int {
	if c.room.sent < provenAfter && c.buffers.refused.Load() > maxRefused {
		return recordSize
	}
	return c.room.burst
}

func (c *Conn) measureRoom() { _ = c.raw.Control(c.room.ask) }

// hasRoomFor asks the kernel only when its last answer is used up.
func (c *Conn) hasRoomFor(n int) bool {
	if n > c.mayTake() {
		return false
	}
	if n > c.room.free {
		c.measureRoom()
	}
	return n <= c.room.free
}

// awaitRoom returns how much of want is worth reading now: a record's worth at least.
func (c *Conn) awaitRoom(want int) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	least := min(want, recordSize)
	if len(c.batch.bytes)+want > c.room.free {
		c.measureRoom()
	}
	if len(c.batch.bytes)+least > c.room.free {
		if c.flush(); c.err == nil {
			c.err = c.await(isWritable)
		}
		c.measureRoom()
	}
	fits := min(c.room.free-len(c.batch.bytes), c.mayTake())
	return min(want, max(least, fits-fits%recordSize)), c.err
}

// isWritable also has the kernel announce the room, if there is none yet.
func isWritable(socket uintptr) bool {
	ready, err := unix.Poll([]unix.PollFd{{Fd: int32(socket), Events: unix.POLLOUT}}, 0)
	return ready > 0 || err != nil
}
