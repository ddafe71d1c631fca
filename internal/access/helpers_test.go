package access

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"
)

const (
	secret  = "thirty-two bytes or more, for HMAC"
	edgeKey = "00112233445566778899aabbccddeeff"
	now     = 2_000_000_000
	allowed = "allowed"
)

func encode(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }

func secretSet() string { return fmt.Sprintf(`{"keys": [{"kty": "oct", "k": %q}]}`, encode(secret)) }

// signHS256 signs any bytes, also those that no library would.
func signHS256(header, claims string) string {
	signed := encode(header) + "." + encode(claims)
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(signed))
	return signed + "." + encode(string(mac.Sum(nil)))
}

// jwtWith has an expiry and the given claims.
func jwtWith(claims ...string) string {
	return signHS256(`{"alg":"HS256"}`, "{"+strings.Join(append(claims, fmt.Sprintf(`"exp":%d`, now+60)), ",")+"}")
}

func gateOf(t testing.TB) func(Scheme, error) *Gate {
	return func(scheme Scheme, err error) *Gate {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return NewGate("token", scheme, NewMemory())
	}
}

func jwtGate(t testing.TB) *Gate { return gateOf(t)(NewJWT([]byte(secretSet()), nil, nil)) }

func edgeGate(t testing.TB) *Gate { return gateOf(t)(NewEdgeAuth([]string{edgeKey}, "", "")) }

func admitAt(g *Gate, target string, header http.Header, seconds int64) (Pass, *Denial) {
	var tokens Tokens
	target = g.Take(target, header, &tokens)
	return g.Check(&tokens, Request{Target: target, Scheme: "https", Host: "Video.example:443", Client: "192.0.2.7", Time: time.Unix(seconds, 0)})
}

// verdict is the reason for refusing a token, or else allowed. It must not depend on
// whether the token is remembered.
func verdict(t testing.TB, g *Gate, target, token string) string {
	t.Helper()
	var verdicts [2]string
	for i := range verdicts {
		verdicts[i] = allowed
		if _, denial := admitAt(g, target, http.Header{"Authorization": {"Bearer " + token}}, now); denial != nil {
			verdicts[i] = denial.Reason.String()
		}
	}
	if verdicts[0] != verdicts[1] {
		t.Errorf("%s is %s at first and then %s", target, verdicts[0], verdicts[1])
	}
	return verdicts[0]
}

func expect(t testing.TB, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}
