package inspect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"ravencache/mpd"
)

const (
	requestTimeout = 30 * time.Second
	maxRedirects   = 10
	maxFetchSize   = 64 << 20
)

// source is a manifest as it was read, with a way to the files around it.
type source struct {
	name, base string
	body       []byte
	follow     func(url string) (body []byte, afterRedirects string, err error)
	close      func()
}

func (s *source) fetch(url string) ([]byte, error) {
	body, _, err := s.follow(url)
	return body, err
}

func open(ctx context.Context, location, base string) (*source, error) {
	if base != "" {
		if u, err := url.Parse(base); err != nil || u.Host == "" && u.Scheme != "file" || !u.IsAbs() {
			return nil, fmt.Errorf("--base %q is not an absolute URL such as https://origin.example/film/manifest.mpd", base)
		}
	}
	scheme, _, isURL := strings.Cut(location, "://")
	if !isURL {
		return openFile(location, base)
	}
	u, err := url.Parse(location)
	if err != nil {
		return nil, err
	}
	switch u.Scheme {
	case "http", "https":
		return openURL(ctx, u, base)
	case "file":
		return openFile(u.Path, base)
	}
	return nil, fmt.Errorf("cannot read %s URLs; give a file, or an http or https URL", scheme)
}

func readLimited(r io.Reader, limit int64) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err == nil && int64(len(body)) > limit {
		return nil, fmt.Errorf("larger than the limit of %d MiB", limit>>20)
	}
	return body, err
}

func openFile(name, base string) (*source, error) {
	path, err := filepath.Abs(name)
	if err != nil {
		return nil, err
	}
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	body, err := readLimited(f, mpd.MaxSize)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	base = cmp.Or(base, (&url.URL{Scheme: "file", Path: filepath.ToSlash(path)}).String())
	follow := func(target string) ([]byte, string, error) {
		body, err := readBeside(filepath.Dir(path), base, target)
		return body, target, err
	}
	return &source{name: name, base: base, body: body, follow: follow, close: func() {}}, nil
}

// readBeside reads the file that target names, if dir stands for base's directory.
func readBeside(dir, base, target string) ([]byte, error) {
	from, err := url.Parse(base)
	if err != nil {
		return nil, err
	}
	to, err := url.Parse(target)
	if err != nil {
		return nil, err
	}
	name, below := strings.CutPrefix(to.Path, from.ResolveReference(&url.URL{Path: "./"}).Path)
	if !below || !sameHost(from, to) {
		return nil, fmt.Errorf("%s is not beside the manifest", target)
	}
	root, err := os.OpenRoot(dir) // also keeps links and ".." from leading out
	if err != nil {
		return nil, err
	}
	defer root.Close()
	if info, err := root.Stat(name); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", name)
	}
	f, err := root.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return readLimited(f, maxFetchSize)
}

func sameHost(a, b *url.URL) bool {
	port := func(u *url.URL) string {
		return cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	}
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && port(a) == port(b)
}

func openURL(ctx context.Context, u *url.URL, base string) (*source, error) {
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true}
	body, final, err := get(ctx, transport, u, mpd.MaxSize, func(*url.URL) error { return nil })
	if err != nil {
		transport.CloseIdleConnections()
		return nil, err
	}
	final.User = nil
	onHost := func(to *url.URL) error {
		if !sameHost(u, to) {
			return fmt.Errorf("%s is not on the host that was given, %s", to.Redacted(), u.Host)
		}
		return nil
	}
	follow := func(target string) ([]byte, string, error) {
		to, err := url.Parse(target)
		if err != nil {
			return nil, "", err
		}
		if sameHost(u, to) {
			to.User = u.User
		}
		body, final, err := get(ctx, transport, to, maxFetchSize, onHost)
		final.User = nil
		return body, final.String(), err
	}
	return &source{
		name: u.Redacted(), base: cmp.Or(base, final.String()), body: body,
		follow: follow, close: transport.CloseIdleConnections,
	}, nil
}

// get returns a body and the URL that redirects led to. It asks permit before each request.
func get(ctx context.Context, transport http.RoundTripper, u *url.URL, limit int64, permit func(*url.URL) error) ([]byte, url.URL, error) {
	if err := permit(u); err != nil {
		return nil, url.URL{}, err
	}
	client := &http.Client{Transport: transport, Timeout: requestTimeout, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects {
			return fmt.Errorf("more than %d redirects", maxRedirects)
		}
		return permit(next.URL)
	}}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, u.String(), nil)
	if err != nil {
		return nil, url.URL{}, err
	}
	resp, err := client.Do(req)
	if err != nil {
		return nil, url.URL{}, err
	}
	defer resp.Body.Close()
	var body []byte
	if resp.StatusCode == http.StatusOK {
		body, err = readLimited(resp.Body, limit)
	} else {
		err = errors.New("the server answered " + resp.Status)
	}
	if err != nil {
		return nil, url.URL{}, fmt.Errorf("%s: %w", u.Redacted(), err)
	}
	return body, *resp.Request.URL, nil
}
