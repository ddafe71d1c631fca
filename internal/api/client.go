package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const (
	callTimeout = 30 * time.Second
	maxAnswer   = 64 << 20
)

// Client talks to one node's admin address.
type Client struct {
	Address string // HOST:PORT, or a URL
	Token   string
}

// Get reads a route.
func Get[Answer any](ctx context.Context, c Client, path string) (Answer, error) {
	return Send[Answer](ctx, c, http.MethodGet, path, nil)
}

// Post sends a body as JSON.
func Post[Answer, Body any](ctx context.Context, c Client, path string, body Body) (answer Answer, err error) {
	data, err := json.Marshal(body)
	if err != nil {
		return answer, err
	}
	return Send[Answer](ctx, c, http.MethodPost, path, data)
}

// Send makes any call.
func Send[Answer any](ctx context.Context, c Client, method, path string, body []byte) (answer Answer, err error) {
	base := strings.TrimSuffix(c.Address, "/")
	if strings.HasPrefix(base, ":") {
		base = "127.0.0.1" + base
	}
	if !strings.Contains(base, "://") {
		base = "http://" + base
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, base+path, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	req.Header.Set("Content-Type", "application/json")
	if c.Token != "" {
		req.Header.Set("Authorization", "Bearer "+c.Token)
	}
	resp, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		return answer, fmt.Errorf("no node answers at %s (is --admin its admin address?): %w", c.Address, err)
	}
	defer resp.Body.Close()
	decoder := json.NewDecoder(io.LimitReader(resp.Body, maxAnswer))
	if resp.StatusCode == http.StatusOK {
		if err := decoder.Decode(&answer); err != nil {
			return answer, fmt.Errorf("%s is not a node's admin address: %w", c.Address, err)
		}
		return answer, nil
	}
	var problem Refusal
	if decoder.Decode(&problem) != nil || problem.Error == "" {
		return answer, fmt.Errorf("%s answers %s; is it a node's admin address?", c.Address, resp.Status)
	}
	return answer, fmt.Errorf("%s: %s", c.Address, problem.Error)
}
