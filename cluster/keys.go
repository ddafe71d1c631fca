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

// protocolWithClearBodies is offered first by a node with cluster.encrypt_bodies off.
const protocolWithClearBodies = protocol + "+clear"

// stretchRounds makes guessing a weak secret from captured traffic slow.
const stretchRounds = 50_000

var errWrongSecret = errors.New("the other side has a different cluster.secret")

// keys are what one secret gives: the gossip key, and a TLS identity that all members share.
type keys struct {
	gossip   []byte
	identity ed25519.PrivateKey
}

func stretch(secret string) (keys, error) {
	derived, err := pbkdf2.Key(sha512.New, secret, []byte("ravencache cluster keys 1"), stretchRounds, 32+ed25519.SeedSize)
	if err != nil {
		return keys{}, err
	}
	return keys{derived[:32], ed25519.NewKeyFromSeed(derived[32:])}, nil
}

// deriveKeys gives the gossip keys and the TLS settings. A node speaks with the first secret,
// and accepts the other side of a connection if that proves to hold any of them.
func deriveKeys(secrets ...string) (gossip [][]byte, secure *tls.Config, err error) {
	var accepted []keys
	for _, secret := range secrets {
		k, err := stretch(secret)
		if err != nil {
			return nil, nil, err
		}
		accepted, gossip = append(accepted, k), append(gossip, k.gossip)
	}
	own := accepted[0].identity
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, own.Public(), own)
	if err != nil {
		return nil, nil, err
	}
	return gossip, &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		NextProtos:                  []string{protocol},
		Certificates:                []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: own}},
		ClientAuth:                  tls.RequireAnyClientCert,
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true, // small first records help only on a lossy link
		// There is no authority and no name: the key itself is checked.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			for _, k := range accepted {
				if len(state.PeerCertificates) > 0 && k.identity.Public().(ed25519.PublicKey).Equal(state.PeerCertificates[0].PublicKey) {
					return nil
				}
			}
			return errWrongSecret
		},
	}, nil
}
