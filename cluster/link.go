package cluster

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/binary"
	"net"
	"time"

	"ravencache/internal/socket"
)

// link is a connection between two nodes.
type link struct {
	socket  *socket.Conn
	beneath *beneathTLS // nil unless this node allows clear bodies
	secure  *tls.Conn
	in      *bufio.Reader
	out     *bufio.Writer

	allowsClear bool // both ends do
	used        time.Time
}

// newLink shakes hands, as the side that tls.Client or tls.Server makes.
func (c *Cluster) newLink(ctx context.Context, tcp *net.TCPConn, side func(net.Conn, *tls.Config) *tls.Conn) (*link, error) {
	l := &link{socket: socket.New(tcp, &c.buffers, sendPatience)}
	if c.o.Config.EncryptBodies {
		l.secure = side(l.socket, c.secure)
	} else {
		l.beneath = newBeneathTLS(l.socket)
		l.secure = side(l.beneath, c.secure)
	}
	if err := l.secure.HandshakeContext(ctx); err != nil {
		l.close()
		return nil, err
	}
	l.in, l.out = bufio.NewReader(l.secure), bufio.NewWriter(l.secure)
	l.allowsClear = l.secure.ConnectionState().NegotiatedProtocol == protocolWithClearBodies
	return l, nil
}

// close sends no TLS close_notify, which can block on a frozen peer. Frames say where a call ends.
func (l *link) close() { l.socket.Close() }

func (l *link) send(kind byte, payload []byte, patience time.Duration) error {
	if len(payload) > maxFrame {
		return frameTooLarge(len(payload))
	}
	l.beginFrame(kind, len(payload), patience)
	if kind != frameClear {
		_, _ = l.out.Write(payload)
		return l.out.Flush()
	}
	err := l.out.Flush()
	if err == nil {
		_, err = l.socket.Write(payload)
	}
	return err
}

func (l *link) sendFile(part socket.FilePart, patience time.Duration) error {
	l.beginFrame(frameClear, int(part.Length), patience)
	err := l.out.Flush()
	if err == nil {
		_, err = l.socket.SendFile(nil, part)
	}
	return err
}

func (l *link) beginFrame(kind byte, length int, patience time.Duration) {
	_ = l.socket.SetWriteDeadline(time.Now().Add(patience))
	_, _ = l.out.Write(binary.LittleEndian.AppendUint32(append(l.out.AvailableBuffer(), kind), uint32(length)))
}
