package cluster

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"time"
)

// A connection carries one call at a time, as frames: a kind, a 32-bit
// little-endian length and a payload. The caller sends one request. The peer
// answers with messages, data and heartbeats in any order, then an end or a failure.
const (
	frameRequest   = 'Q'
	frameMessage   = 'M'
	frameData      = 'D'
	frameHeartbeat = 'H'
	frameEnd       = 'E'
	frameFailure   = 'X'

	maxFrame = 32 << 20
)

type link struct {
	conn net.Conn
	in   *bufio.Reader
	out  *bufio.Writer
	used time.Time
}

func newLink(conn net.Conn) *link {
	return &link{conn: conn, in: bufio.NewReader(conn), out: bufio.NewWriter(conn)}
}

func (l *link) send(kind byte, payload []byte, patience time.Duration) error {
	if len(payload) > maxFrame {
		return fmt.Errorf("a frame of %d bytes is past the limit of %d", len(payload), maxFrame)
	}
	_ = l.conn.SetWriteDeadline(time.Now().Add(patience))
	_, _ = l.out.Write(binary.LittleEndian.AppendUint32(append(l.out.AvailableBuffer(), kind), uint32(len(payload))))
	_, _ = l.out.Write(payload)
	return l.out.Flush()
}

func readFrameHeader(r io.Reader) (kind byte, length int, err error) {
	var header [5]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return 0, 0, err
	}
	if length = int(binary.LittleEndian.Uint32(header[1:])); length > maxFrame {
		return 0, 0, fmt.Errorf("a frame of %d bytes is past the limit of %d", length, maxFrame)
	}
	return header[0], length, nil
}
