// Package accesstest makes keys and tokens with npm's jose and akamai-edgeauth, which
// share no code with the node. They are installed with:
//
//	npm ci --prefix internal/access/accesstest
package accesstest

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"ravencache/internal/mediatest"
)

// Keys are a JSON Web Key Set as an issuer has it, and as a node does. Each key's id is
// the name of its algorithm.
type Keys struct{ Private, Public string }

// JWT describes a token for jose.
type JWT struct {
	Algorithm string          `json:"alg"` // or "none"
	Claims    json.RawMessage `json:"claims"`
	NoKeyID   bool            `json:"noKeyID,omitempty"`
	// PublicKeyAsSecret names an RSA key whose public half is used as the HMAC secret.
	PublicKeyAsSecret string `json:"publicKeyAsSecret,omitempty"`
}

// EdgeAuth describes a token for akamai-edgeauth, in its own words. It has an ACL or a URL.
type EdgeAuth struct {
	Key         string   `json:"key"`
	ACL         []string `json:"acl,omitempty"`
	URL         string   `json:"url,omitempty"`
	StartTime   int64    `json:"startTime,omitempty"`
	EndTime     int64    `json:"endTime"`
	Algorithm   string   `json:"algorithm,omitempty"`
	Salt        string   `json:"salt,omitempty"`
	IP          string   `json:"ip,omitempty"`
	SessionID   string   `json:"sessionId,omitempty"`
	Payload     string   `json:"payload,omitempty"`
	EscapeEarly bool     `json:"escapeEarly,omitempty"`
}

type order struct {
	Algorithms []string   `json:"algorithms,omitempty"`
	Keys       string     `json:"keys,omitempty"`
	JWTs       []JWT      `json:"jwts,omitempty"`
	EdgeAuths  []EdgeAuth `json:"edgeAuths,omitempty"`
}

// NewKeys makes one key for each algorithm.
func NewKeys(t testing.TB, algorithms ...string) Keys {
	t.Helper()
	sets := run(t, order{Algorithms: algorithms})
	return Keys{sets[0], sets[1]}
}

// Sign makes the tokens, in order.
func (k Keys) Sign(t testing.TB, tokens ...JWT) []string {
	t.Helper()
	return run(t, order{Keys: k.Private, JWTs: tokens})
}

// SignEdgeAuth makes the tokens, in order.
func SignEdgeAuth(t testing.TB, tokens ...EdgeAuth) []string {
	t.Helper()
	return run(t, order{EdgeAuths: tokens})
}

func run(t testing.TB, o order) (answer []string) {
	t.Helper()
	dir := filepath.Join(mediatest.Root(t), "internal", "access", "accesstest")
	node := exec.CommandContext(t.Context(), mediatest.Need(t, "node"), "--no-deprecation", filepath.Join(dir, "issue.mjs"))
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil {
		mediatest.Missing(t, "the token libraries are not installed: run npm ci --prefix internal/access/accesstest")
	}
	input, err := json.Marshal(o)
	if err != nil {
		t.Fatal(err)
	}
	var complaints bytes.Buffer
	node.Stdin, node.Stderr = bytes.NewReader(input), &complaints
	output, err := node.Output()
	if err == nil {
		err = json.Unmarshal(output, &answer)
	}
	if err != nil {
		t.Fatalf("node: %v\n%s", err, &complaints)
	}
	return answer
}
