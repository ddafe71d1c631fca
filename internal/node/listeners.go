package node

import (
	"crypto/tls"
	"fmt"
	"net"
	"sync/atomic"

	"ravencache/internal/admin"
	"ravencache/internal/config"
	"ravencache/internal/front"
)

// listeners are the node's ports, apart from the cluster's.
type listeners struct {
	clientListener, secureListener, adminListener net.Listener

	certificate atomic.Pointer[tls.Certificate]
}

func (n *Node) listen(c *config.Config) error {
	for _, l := range []struct {
		key, address string
		into         *net.Listener
	}{{"listen", c.Listen, &n.clientListener}, {"tls.listen", c.TLS.Listen, &n.secureListener}, {"admin.listen", c.Admin.Listen, &n.adminListener}} {
		if l.address == "" {
			continue
		}
		var err error
		if *l.into, err = net.Listen("tcp", l.address); err != nil {
			return fmt.Errorf("%s: %w; choose another address with --set %s=HOST:PORT", l.key, err, l.key)
		}
	}
	return nil
}

func (n *Node) serve(c *config.Config) {
	n.front = front.NewServer(n.proxy, c.Server, &n.counters, n.log)
	var secure *tls.Config
	if c.TLS.CertFile != "" {
		secure = &tls.Config{
			MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"},
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return n.certificate.Load(), nil },
		}
	}
	if n.secureListener != nil {
		n.front.Serve(n.secureListener, secure)
		secure = nil
	}
	n.front.Serve(n.clientListener, secure)
	if n.adminListener != nil {
		n.admin = admin.NewServer(n, &n.counters, n.warmer, n.log)
		n.workers.Go(func() { _ = n.admin.Serve(n.adminListener) })
	}
}

func addressOf(l net.Listener) string {
	if l == nil {
		return ""
	}
	return l.Addr().String()
}

// Address is where players connect.
func (n *Node) Address() string { return addressOf(n.clientListener) }

// AdminAddress is empty if there is no admin listener.
func (n *Node) AdminAddress() string { return addressOf(n.adminListener) }
