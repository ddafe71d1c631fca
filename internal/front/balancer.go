package front

import (
	"bufio"
	"bytes"
	"errors"
	"net"
	"time"

	"github.com/pires/go-proxyproto"
	"go.uber.org/zap"

	"ravencache/internal/config"
)

// maxProxyHeader leaves room for the extensions of version 2.
const maxProxyHeader = 4096

// SetBalancers says whose PROXY headers name the viewer, for the connections that come
// after it. Anyone else's is read as HTTP or TLS, and fails as that.
func (s *Server) SetBalancers(trusted config.Networks) { s.balancers.Store(&trusted) }

func (s *Server) isBalancer(c *net.TCPConn) bool {
	trusted := s.balancers.Load()
	from, isTCP := c.RemoteAddr().(*net.TCPAddr)
	return trusted != nil && isTCP && trusted.Contains(from.AddrPort().Addr())
}

// readProxyHeader takes a header of version 1 or 2, if the connection starts with one, and
// reports whether the connection can go on. A balancer's own checks may come without.
func (c *Conn) readProxyHeader() bool {
	_ = c.SetReadDeadline(time.Now().Add(c.server.limits.HeaderTimeout.Std()))
	in := bufio.NewReaderSize(c.link.Conn, maxProxyHeader)
	if _, err := in.Peek(1); err != nil {
		return false
	}
	awaitVersion1Line(in)
	header, err := proxyproto.Read(in)
	switch {
	case errors.Is(err, proxyproto.ErrNoProxyProtocol):
	case err != nil:
		c.server.log.Debug("a PROXY header could not be read", zap.Stringer("from", c.RemoteAddr()), zap.Error(err))
		return false
	case header.Command.IsProxy():
		c.link.viewer, _, _ = header.TCPAddrs()
	}
	rest, _ := in.Peek(in.Buffered())
	c.link.early = bytes.Clone(rest)
	return c.SetReadDeadline(time.Time{}) == nil
}

// awaitVersion1Line is needed since the parser gives up on a line that arrives in pieces.
func awaitVersion1Line(in *bufio.Reader) {
	const start, longest = "PROXY ", 107
	for n := 1; n <= longest; n++ {
		line, err := in.Peek(n)
		if err != nil || line[n-1] == '\n' || n <= len(start) && line[n-1] != start[n-1] {
			return
		}
	}
}
