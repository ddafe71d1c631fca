package proxy

import (
	"context"
	"errors"
	"net/http"

	"ravencache/internal/front"
	"ravencache/proxy/internal/body"
)

func arrivalBySocket(ctx context.Context, c *front.Conn, in *front.Request) arrival {
	return arrival{ctx: ctx, method: http.MethodGet, target: in.Target, host: in.Host, header: in.Header, client: in.Client, local: c.LocalAddr()}
}

// socketTransport sends a stored body with its head in one system call, or by sendfile.
type socketTransport struct{ conn *front.Conn }

var errNotStored = errors.New("only a stored body can be sent straight onto a socket")

func (t socketTransport) send(_ context.Context, h head, b body.Body, offset, length int64) (int64, error) {
	text := h.appendTo(t.conn.Scratch())
	if length == 0 {
		return t.conn.Send(text, nil)
	}
	switch stored := b.(type) {
	case body.Bytes:
		return t.conn.Send(text, stored[offset:][:length])
	case *body.File:
		return t.conn.SendFile(text, stored.Stored.File, stored.Stored.Warm, offset, length)
	}
	t.conn.Close()
	return 0, errNotStored
}
