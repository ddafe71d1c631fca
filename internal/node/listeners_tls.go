package node

import (
	"crypto/tls"
	"fmt"
	"slices"
	"strings"

	"ravencache/internal/config"
)

// certificates are the node's, first the one for clients that ask for no known name.
type certificates []certificate

type certificate struct {
	tls.Certificate
	file string
}

func loadCertificates(c *config.TLS) (all certificates, err error) {
	for _, files := range c.AllCertificates() {
		loaded, err := files.Load()
		if err != nil {
			return nil, fmt.Errorf("tls: %s: %w", files.CertFile, err)
		}
		all = append(all, certificate{loaded, files.CertFile})
	}
	return all, nil
}

// choose prefers a certificate that has the very name to one with a wildcard.
func (all certificates) choose(hello *tls.ClientHelloInfo) *tls.Certificate {
	var wildcard *tls.Certificate
	for i := range all {
		candidate := &all[i].Certificate
		if hello.ServerName == "" || hello.SupportsCertificate(candidate) != nil {
			continue
		}
		if slices.ContainsFunc(candidate.Leaf.DNSNames, func(name string) bool { return strings.EqualFold(name, hello.ServerName) }) {
			return candidate
		}
		if wildcard == nil {
			wildcard = candidate
		}
	}
	if wildcard != nil {
		return wildcard
	}
	return &all[0].Certificate
}
