package cluster

import (
	"bufio"
	"encoding/binary"

	"ravencache/internal/socket"
)

// beneathTLS never gives TLS a byte past the record that it is reading, since a clear
// body may follow that record.
type beneathTLS struct {
	*socket.Conn
	ahead    *bufio.Reader
	inRecord int // its unread bytes
}

func newBeneathTLS(c *socket.Conn) *beneathTLS {
	const page = 4096 // what an empty pipe is sure to take
	return &beneathTLS{Conn: c, ahead: bufio.NewReaderSize(c, page)}
}

// Read is for TLS.
func (b *beneathTLS) Read(p []byte) (int, error) {
	if b.inRecord == 0 {
		const headerSize = 5 // a type, a version and a length (RFC 8446 section 5.1)
		header, err := b.ahead.Peek(headerSize)
		if err != nil {
			return 0, err
		}
		b.inRecord = headerSize + int(binary.BigEndian.Uint16(header[3:]))
	}
	n, err := b.ahead.Read(p[:min(len(p), b.inRecord)])
	b.inRecord -= n
	return n, err
}

func (b *beneathTLS) readClear(p []byte) (int, error) { return b.ahead.Read(p) }

func (b *beneathTLS) spliceClear(into *socket.Pipe, most int) (int, error) {
	if b.ahead.Buffered() == 0 {
		return b.ReadInto(into, most)
	}
	early, _ := b.ahead.Peek(min(most, b.ahead.Buffered()))
	n, err := into.Write(early)
	_, _ = b.ahead.Discard(n)
	return n, err
}
