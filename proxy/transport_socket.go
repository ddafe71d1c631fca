package proxy

import (
	"context"
	"errors"
	"net/http"
	"sync"

	"ravencache/internal/front"
	"ravencache/proxy/internal/body"
)

func arrivalBySocket(ctx context.Context, c *front.Conn, in *front.Request) arrival {
	return arrival{
		ctx: ctx, method: http.MethodGet, target: in.Target, host: in.Host, header: in.Header,
		client: in.Client, local: c.LocalAddr(), secure: c.IsSecure(),
	}
}

// socketTransport sends a stored body with its head in one system call, or by sendfile.
type socketTransport struct{ conn *front.Conn }

var errNotStored = errors.New("only a stored body can be sent straight onto a socket")

func (t socketTransport) send(_ context.Context, h head, b body.Body, offset, length int64) (int64, error) {
	text := h.appendTo(t.conn.Scratch())
	if length == 0 {
		return t.conn.Send(text, nil)
	}
	if inRAM, ok := b.(body.InRAM); ok {
		return t.conn.Send(text, inRAM.All()[offset:][:length])
	}
	if file, ok := b.(*body.File); ok {
		part := file.Part(offset, length)
		part.Fresh = true
		return t.conn.SendFile(text, part)
	}
	t.conn.Close()
	return 0, errNotStored
}

// hitMemory is what a hit on a socket would otherwise allocate, for a twentieth of its CPU.
type hitMemory struct {
	request  request
	response storedResponse
}

type hitMemories struct{ spare sync.Pool }

func (h *hitMemories) get() *hitMemory {
	if memory, ok := h.spare.Get().(*hitMemory); ok {
		return memory
	}
	return new(hitMemory)
}

// put takes memory back once nothing refers to it.
func (h *hitMemories) put(memory *hitMemory) {
	*memory = hitMemory{}
	h.spare.Put(memory)
}
