package access

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/go-jose/go-jose/v4"
)

const (
	maxKeys = 64
	// The smallest keys that RFC 7518 section 3 allows.
	minHMACBytes = 32
	minRSABits   = 2048
)

// signingKey is a key with the algorithms that it may be used for. They follow from
// the key alone, so a token cannot have a public key taken for an HMAC secret.
type signingKey struct {
	jose.JSONWebKey
	algorithms []jose.SignatureAlgorithm
}

// readKeys reads a JSON Web Key Set (RFC 7517), and passes over keys for encryption. Its
// errors repeat nothing of the file.
func readKeys(jwks []byte) (keys []signingKey, err error) {
	var set struct{ Keys []json.RawMessage }
	if json.Unmarshal(jwks, &set) != nil || len(set.Keys) == 0 {
		return nil, errors.New(`this is not a JSON Web Key Set; write it like {"keys": [{"kty": "oct", "k": "..."}]}`)
	}
	if len(set.Keys) > maxKeys {
		return nil, fmt.Errorf("it has more than %d keys; remove the old ones", maxKeys)
	}
	for i, text := range set.Keys {
		var key signingKey
		if key.UnmarshalJSON(text) != nil {
			return nil, fmt.Errorf("key %d cannot be read; give a whole oct, RSA, EC or OKP key, with its values in base64url", i+1)
		}
		if key.Use == "enc" {
			continue
		}
		if key.algorithms, err = algorithmsOf(key.JSONWebKey); err != nil {
			return nil, fmt.Errorf("key %d: %w", i+1, err)
		}
		keys = append(keys, key)
	}
	if keys == nil {
		return nil, errors.New(`all its keys are for encryption; add one with "use": "sig"`)
	}
	return keys, nil
}

func (k signingKey) forVerifying() jose.JSONWebKey {
	if _, isSecret := k.Key.([]byte); isSecret {
		return k.JSONWebKey
	}
	return k.Public()
}

func algorithmsOf(key jose.JSONWebKey) (fitting []jose.SignatureAlgorithm, err error) {
	switch material := (signingKey{JSONWebKey: key}).forVerifying().Key.(type) {
	case []byte:
		if len(material) < minHMACBytes {
			return nil, fmt.Errorf("an HMAC key needs %d bytes or more", minHMACBytes)
		}
		fitting = []jose.SignatureAlgorithm{jose.HS256, jose.HS384, jose.HS512}[:min(len(material)/16-1, 3)] // as long as the hash
	case *rsa.PublicKey:
		if material.N.BitLen() < minRSABits {
			return nil, fmt.Errorf("an RSA key needs %d bits or more", minRSABits)
		}
		fitting = []jose.SignatureAlgorithm{jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512}
	case *ecdsa.PublicKey:
		fitting = append(fitting, map[int]jose.SignatureAlgorithm{256: jose.ES256, 384: jose.ES384, 521: jose.ES512}[material.Params().BitSize])
	case ed25519.PublicKey:
		fitting = append(fitting, jose.EdDSA)
	default:
		return nil, errors.New("use an oct, RSA, EC or OKP key")
	}
	if stated := jose.SignatureAlgorithm(key.Algorithm); slices.Contains(fitting, stated) {
		return []jose.SignatureAlgorithm{stated}, nil
	} else if stated != "" {
		return nil, fmt.Errorf("its alg does not fit its type or its length; use one of %v", fitting)
	}
	return fitting, nil
}
