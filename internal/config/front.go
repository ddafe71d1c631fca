package config

import (
	"crypto/tls"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Certificate names the PEM files of a certificate and its key.
type Certificate struct {
	CertFile string `toml:"cert_file"`
	KeyFile  string `toml:"key_file"`
}

// Load reads the files.
func (c Certificate) Load() (tls.Certificate, error) {
	loaded, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
	if err != nil {
		err = fmt.Errorf("cert_file and key_file must hold a PEM certificate and its key: %w", err)
	}
	return loaded, err
}

// AllCertificates lists first the one for clients that ask for no known name. TLS is
// off without any.
func (t *TLS) AllCertificates() []Certificate {
	if t.CertFile == "" {
		return t.Certificates
	}
	return append([]Certificate{{t.CertFile, t.KeyFile}}, t.Certificates...)
}

// Network is a range of addresses, written as "192.0.2.0/24" or as one address.
type Network struct{ prefix netip.Prefix }

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Network) UnmarshalText(text []byte) (err error) {
	written := strings.TrimSpace(string(text))
	if one, err := netip.ParseAddr(written); err == nil {
		n.prefix = netip.PrefixFrom(one.Unmap(), one.Unmap().BitLen())
		return nil
	}
	if n.prefix, err = netip.ParsePrefix(written); err != nil {
		return fmt.Errorf(`%q is not a range of addresses; write it like "192.0.2.0/24" or "2001:db8::1"`, text)
	}
	return nil
}

// Networks is a set of addresses.
type Networks []Network

// Contains takes an IPv4 address in either form.
func (n Networks) Contains(address netip.Addr) bool {
	address = address.Unmap().WithZone("")
	return slices.ContainsFunc(n, func(one Network) bool { return one.prefix.Contains(address) })
}

func (n *Networks) parse(texts []string) error {
	*n = make(Networks, len(texts))
	for i, text := range texts {
		if err := (*n)[i].UnmarshalText([]byte(text)); err != nil {
			return err
		}
	}
	return nil
}

func (c *Config) validateFront(r *report) {
	server := &c.Server
	r.need("server.proxy_protocol", !server.ProxyProtocol || len(server.TrustedProxies) > 0, "list the balancers that may send it in server.trusted_proxies")
	for _, network := range server.TrustedProxies {
		r.need("server.trusted_proxies", network.prefix.IsValid(), `write each range in quotes, like "192.0.2.0/24"`)
	}
	r.need("server.health_path", server.HealthPath == "" || server.HealthPath[0] == '/' && !strings.ContainsAny(server.HealthPath, "?# "), `write a path, like "/.ready"`)
	if c.TLS.Listen != "" {
		r.address("tls.listen", c.TLS.Listen)
	}
	if c.TLS.CertFile != "" || c.TLS.KeyFile != "" || c.TLS.Listen != "" && len(c.TLS.Certificates) == 0 {
		_, err := Certificate{c.TLS.CertFile, c.TLS.KeyFile}.Load()
		r.check("tls.cert_file", err)
	}
	for i, certificate := range c.TLS.Certificates {
		_, err := certificate.Load()
		r.check(fmt.Sprintf("tls.certificate[%d].cert_file", i+1), err)
	}
}
