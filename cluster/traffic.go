package cluster

import (
	"net"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
)

// countingTransport measures gossip: packets sent, and both directions of the
// streams that this node opens.
type countingTransport struct {
	*memberlist.NetTransport
	bytes *atomic.Uint64
}

const udpOverhead = 28

func (t countingTransport) WriteToAddress(packet []byte, to memberlist.Address) (time.Time, error) {
	t.bytes.Add(uint64(len(packet) + udpOverhead))
	return t.NetTransport.WriteToAddress(packet, to)
}

func (t countingTransport) DialAddressTimeout(to memberlist.Address, timeout time.Duration) (net.Conn, error) {
	conn, err := t.NetTransport.DialAddressTimeout(to, timeout)
	if err != nil {
		return nil, err
	}
	return countingConn{conn, t.bytes}, nil
}

type countingConn struct {
	net.Conn
	bytes *atomic.Uint64
}

func (c countingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.bytes.Add(uint64(n))
	return n, err
}

func (c countingConn) Write(p []byte) (int, error) {
	c.bytes.Add(uint64(len(p)))
	return c.Conn.Write(p)
}
