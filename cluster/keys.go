package cluster

import (
	"crypto/ed25519"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha512"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
)

// protocol is the peer protocol's version, agreed through ALPN. A release that
// changes it offers the previous one too.
const protocol = "ravencache/1"

// stretchRounds makes guessing a weak secret from captured traffic slow.
const stretchRounds = 50_000

var errWrongSecret = errors.New("the other side has a different cluster.secret")

// deriveKeys turns the secret into the gossip key and one TLS identity that all
// members share. Each side of a connection must prove that it holds it.
func deriveKeys(secret string) (gossip []byte, secure *tls.Config, err error) {
	keys, err := pbkdf2.Key(sha512.New, secret, []byte("ravencache cluster keys 1"), stretchRounds, 32+ed25519.SeedSize)
	if err != nil {
		return nil, nil, err
	}
	private := ed25519.NewKeyFromSeed(keys[32:])
	public := ed25519.PublicKey(private[ed25519.SeedSize:])
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, nil, err
	}
	return keys[:32], &tls.Config{
		MinVersion:             tls.VersionTLS13,
		NextProtos:             []string{protocol},
		Certificates:           []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		// There is no authority and no name: the key itself is checked.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 || !public.Equal(state.PeerCertificates[0].PublicKey) {
				return errWrongSecret
			}
			return nil
		},
	}, nil
}
