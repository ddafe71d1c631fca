package cluster

import (
	"encoding/binary"
	"fmt"
	"io"
)

// A connection carries one call at a time, as frames: a kind, a 32-bit
// little-endian length and a payload. The caller sends one request. The peer
// answers with messages, data and heartbeats in any order, then an end or a failure.
const (
	frameRequest   = 'Q'
	frameMessage   = 'M'
	frameData      = 'D'
	frameClear     = 'C' // data whose payload follows outside TLS; only under protocolWithClearBodies
	frameHeartbeat = 'H'
	frameEnd       = 'E'
	frameFailure   = 'X'

	maxFrame = 32 << 20
)

func readFrameHeader(r io.Reader) (kind byte, length int, err error) {
	var header [5]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return 0, 0, err
	}
	if length = int(binary.LittleEndian.Uint32(header[1:])); length > maxFrame {
		return 0, 0, frameTooLarge(length)
	}
	return header[0], length, nil
}

func frameTooLarge(length int) error {
	return fmt.Errorf("a frame of %d bytes is past the limit of %d", length, maxFrame)
}
