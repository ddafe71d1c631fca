package proxy

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"

	"ravencache/segcache"
)

func TestTheOriginFinishesAPeersBodyOnlyWithTheSameBytes(t *testing.T) {
	const content, tag = "0123456789", `Etag: "1"`
	for name, c := range map[string]struct {
		origin http.HandlerFunc
		whole  bool
	}{
		"a range":                   {file(content, tag), true},
		"an origin without ranges":  {always(http.StatusOK, content, tag), true},
		"a range with status 200":   {mislabelling(file(content, tag), ""), true},
		"a part that says nothing":  {mislabelling(file(content, tag), "Content-Range"), false},
		"another version":           {file("abcdefghij", `Etag: "2"`), false},
		"less than was asked for":   {always(http.StatusPartialContent, "45", tag, "Content-Range: bytes 4-5/10"), false},
		"the bytes in other coding": {always(http.StatusOK, content, tag, "Content-Encoding: br"), false},
	} {
		g := newRig(t, c.origin)
		breaking := io.MultiReader(strings.NewReader(content[:4]), iotest.ErrReader(errors.New("the peer died")))
		b := &peerBody{
			node: g.node, r: g.admitted("/"), from: io.NopCloser(breaking), cancel: func() {},
			head: &segcache.Head{Status: http.StatusOK, Header: headerOf(tag), Size: int64(len(content))},
		}
		got, err := io.ReadAll(b)
		b.Close()
		if (err == nil) != c.whole || !strings.HasPrefix(content, string(got)) || c.whole && string(got) != content {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}
