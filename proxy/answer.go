package proxy

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"

	"ravencache/internal/httpcache"
	"ravencache/internal/stats"
	"ravencache/segcache"
)

// answer is a response that is ready to be sent. Its body must be closed.
type answer struct {
	*segcache.Head
	body   body
	trail  trail
	object *segcache.Object // when it is stored here
	// own marks a response that was made for this request alone, and private
	// one that must not reach another node.
	own, private bool
}

// trail is how an answer was got, for Cache-Status and the counters.
type trail struct {
	route        stats.Route
	forwarded    string // the reason, by RFC 9211; empty for a hit
	originStatus int    // where it differs from the answer's
	collapsed    bool
	stale        bool
	fetched      bool   // some node asked the origin for this request
	upstream     string // the peer's member of Cache-Status
}

// sink takes a body. Flush is called when the next bytes are not there yet.
type sink interface {
	io.Writer
	Flush()
}

type body interface {
	// send writes length bytes from offset, or with httpcache.Open all the rest.
	send(ctx context.Context, w sink, offset, length int64) error
	Close() error
}

// quietSink is a sink with nothing to flush.
type quietSink struct{ io.Writer }

func (quietSink) Flush() {}

var errTooLarge = errors.New("larger than cache.max_object_size")

// readAll takes an answer's whole body, and closes it.
func (a *answer) readAll(ctx context.Context, limit int64) ([]byte, error) {
	defer a.body.Close()
	if held, ok := a.body.(memoryBody); ok {
		return held, nil
	}
	if a.Size > limit {
		return nil, errTooLarge
	}
	all := limitedBuffer{bytes.NewBuffer(make([]byte, 0, max(a.Size, 0))), limit}
	err := a.body.send(ctx, quietSink{all}, 0, a.Size)
	return all.buffer.Bytes(), err
}

type limitedBuffer struct {
	buffer *bytes.Buffer
	limit  int64
}

func (b limitedBuffer) Write(p []byte) (int, error) {
	if int64(b.buffer.Len()+len(p)) > b.limit {
		return 0, errTooLarge
	}
	return b.buffer.Write(p)
}

// open makes an answer of a stored object. It fails if the file is damaged or gone.
func (p *Proxy) open(f found) (*answer, error) {
	a := &answer{Head: f.Head, object: f.Object, body: memoryBody(f.Body), trail: trail{route: stats.Memory}}
	if f.fromDisk {
		a.trail.route = stats.Disk
	}
	if f.Body == nil {
		file, err := p.store.Open(f.Object)
		if err != nil {
			return nil, err
		}
		a.body = &fileBody{raw: file}
	}
	return a, nil
}

type memoryBody []byte

func (b memoryBody) send(_ context.Context, w sink, offset, length int64) error {
	if length == httpcache.Open {
		length = int64(len(b)) - offset
	}
	_, err := w.Write(b[offset:][:length])
	return err
}

func (memoryBody) Close() error { return nil }

// sendStep is how much of a file must reach the client within one send timeout.
const sendStep = 512 << 10

// fileBody always has a known length.
type fileBody struct {
	raw    segcache.File
	file   *os.File // takes raw over, once net/http needs one
	closed bool
}

func (b *fileBody) Close() error {
	if b.closed {
		return nil
	}
	if b.closed = true; b.file != nil {
		return b.file.Close()
	}
	return b.raw.Close()
}

// send keeps the file inside a single LimitedReader, which sendfile needs.
func (b *fileBody) send(_ context.Context, w sink, offset, length int64) error {
	if b.file == nil {
		b.file = os.NewFile(uintptr(b.raw.File), "object")
	}
	if _, err := b.file.Seek(offset, io.SeekStart); err != nil {
		return err
	}
	for ; length > 0; length -= sendStep {
		if _, err := io.CopyN(w, b.file, min(length, sendStep)); err != nil {
			return err
		}
	}
	return nil
}

// streamBody is a body that only one client reads, once.
type streamBody struct{ io.ReadCloser }

func (b streamBody) send(ctx context.Context, w sink, offset, length int64) error {
	defer context.AfterFunc(ctx, func() { b.Close() })()
	if _, err := io.CopyN(io.Discard, b, offset); err != nil {
		return err
	}
	if length == httpcache.Open {
		_, err := io.Copy(flushingWriter{w}, b)
		return err
	}
	_, err := io.CopyN(flushingWriter{w}, b, length)
	return err
}

type flushingWriter struct{ sink sink }

func (w flushingWriter) Write(p []byte) (int, error) {
	defer w.sink.Flush()
	return w.sink.Write(p)
}

// readCloser reads from one place and closes another.
type readCloser struct {
	io.Reader
	io.Closer
}
