package node

import (
	"crypto/tls"
	"fmt"
	"net"
	"sync/atomic"

	"ravencache/internal/config"
	"ravencache/internal/front"
)

// listeners are the node's ports, apart from the cluster's.
type listeners struct {
	clientListener, secureListener, adminListener net.Listener

	certificates atomic.Pointer[certificates]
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
	n.front = front.NewServer(clientHandler{n}, c.Server, &n.counters, n.log)
	n.trustBalancers(c)
	var secure *tls.Config
	if len(c.TLS.AllCertificates()) > 0 {
		secure = &tls.Config{
			MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"},
			GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
				return n.certificates.Load().choose(hello), nil
			},
		}
	}
	if n.secureListener != nil {
		n.front.Serve(n.secureListener, secure)
		secure = nil
	}
	n.front.Serve(n.clientListener, secure)
}

func (n *Node) trustBalancers(c *config.Config) {
	var senders config.Networks
	if c.Server.ProxyProtocol {
		senders = c.Server.TrustedProxies
	}
	n.front.SetBalancers(senders)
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
