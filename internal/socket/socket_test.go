package socket

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"ravencache/internal/rawfile"
)

// connect gives a Conn, and the other end of it.
func connect(t *testing.T, patience time.Duration) (*Conn, *net.TCPConn) {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	far, err := net.DialTCP("tcp", nil, l.Addr().(*net.TCPAddr))
	if err != nil {
		t.Fatal(err)
	}
	near, err := l.AcceptTCP()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { near.Close(); far.Close() })
	_ = far.SetDeadline(time.Now().Add(time.Minute))
	return New(near, new(Buffers), patience), far
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func fileOf(t *testing.T, data []byte) FilePart {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	f, err := rawfile.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.Close() })
	return FilePart{File: f, Reader: f, Length: int64(len(data))}
}

// inRecords writes as TLS does.
type inRecords struct{ to io.Writer }

func (w inRecords) Write(p []byte) (sent int, err error) {
	for sent < len(p) && err == nil {
		var n int
		n, err = w.to.Write(p[sent:min(len(p), sent+recordSize)])
		sent += n
	}
	return sent, err
}

func wantReceived(t *testing.T, far io.Reader, want []byte) {
	t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(far, got); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("other bytes than were sent (%v)", err)
	}
}

func TestEveryWayOfSendingKeepsTheOrder(t *testing.T) {
	data := noise(24 << 20)
	whole := fileOf(t, data)
	c, far := connect(t, time.Minute)
	_ = c.SetWriteBuffer(150 << 10) // so that writes often stop short
	go func() {
		random := rand.New(rand.NewPCG(1, 2))
		c.Gather()
		for at := 0; at < len(data); {
			next := data[at:min(len(data), at+1+random.IntN(1<<random.IntN(20)))]
			part := whole
			part.Offset, part.Length = int64(at), int64(len(next))
			switch random.IntN(7) {
			case 0:
				_, _ = c.Send(next[:len(next)/2], next[len(next)/2:])
			case 1:
				part.Offset, part.Length = part.Offset+1, part.Length-1
				_, _ = c.SendFile(next[:1], part)
			case 2:
				_, _ = c.ReadFrom(&part)
			case 3:
				_, _ = c.Copy(inRecords{c}, &part)
			case 4:
				_ = c.Finish()
				c.Gather()
				fallthrough
			default:
				_, _ = c.Write(next)
			}
			at += len(next)
		}
		_ = c.Finish()
	}()
	wantReceived(t, far, data)
}

func TestGatheredBytesGoByThemselves(t *testing.T) {
	c, far := connect(t, time.Minute)
	c.Gather()
	_, _ = io.WriteString(c, "a window's worth")
	wantReceived(t, far, []byte("a window's worth"))
}

func TestSmallWritesAreGatheredUntilTheLast(t *testing.T) {
	c, far := connect(t, time.Minute)
	c.batch.timer = time.AfterFunc(time.Hour, func() {}) // in place of the late flush
	c.Gather()
	_, _ = io.WriteString(c, "head, ")
	_, _ = io.WriteString(c, "body, ")
	c.FinishWithNext()
	if string(c.batch.bytes) != "head, body, " {
		t.Errorf("gathered %q", c.batch.bytes)
	}
	_, _ = io.WriteString(c, "end")
	wantReceived(t, far, []byte("head, body, end"))
}

func TestAViewerWhoStopsHoldsNoLargeBufferAndIsGivenUp(t *testing.T) {
	c, _ := connect(t, time.Second)
	part, failed := fileOf(t, noise(32<<20)), make(chan error)
	go func() {
		c.Gather()
		_, err := c.Copy(inRecords{c}, &part)
		failed <- err
	}()
	var looks, holding int
	for tick := time.Tick(10 * time.Millisecond); ; {
		select {
		case <-tick:
			if c.waiting.Load() {
				looks++
				holding += int(c.buffers.batches.lent.Load() + c.buffers.pieces.lent.Load())
			}
		case err := <-failed:
			if !errors.Is(err, os.ErrDeadlineExceeded) || looks == 0 || kernelMovesBytes && holding > looks/2 {
				t.Errorf("%v; %d large buffers seen in %d looks", err, holding, looks)
			}
			if _, err := c.Write([]byte("more")); err == nil {
				t.Error("a write after a failed one would leave a hole")
			}
			return
		}
	}
}

func TestADeadlineEndsAWaitThatHasBegun(t *testing.T) {
	c, _ := connect(t, time.Hour)
	failed := make(chan error)
	go func() {
		_, err := c.Write(make([]byte, 32<<20))
		failed <- err
	}()
	for tick := time.Tick(time.Millisecond); !c.waiting.Load(); {
		<-tick
	}
	_ = c.SetWriteDeadline(time.Now())
	if err := <-failed; !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error(err)
	}
}

func TestAFileThatEndsEarlyIsAnError(t *testing.T) {
	for name, send := range map[string]func(*Conn, *FilePart) (int64, error){
		"sendfile": func(c *Conn, part *FilePart) (int64, error) { return c.ReadFrom(part) },
		"pieces":   func(c *Conn, part *FilePart) (int64, error) { return c.Copy(c, part) },
	} {
		c, _ := connect(t, time.Minute)
		part := fileOf(t, noise(1000))
		part.Length++
		if n, err := send(c, &part); n != 1000 || !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%s: %d bytes, %v", name, n, err)
		}
	}
}

// halfClear lets only its first half be spliced.
type halfClear struct {
	from          *Conn
	size, left    int64
	splicedOrRead [2]int64
}

func (h *halfClear) Left() int64     { return h.left }
func (h *halfClear) CanSplice() bool { return true }

func (h *halfClear) Splice(into *Pipe, most int) (int, error) {
	if h.left <= h.size/2 {
		return 0, ErrCannotSplice
	}
	n, err := h.from.ReadInto(into, most)
	h.left, h.splicedOrRead[0] = h.left-int64(n), h.splicedOrRead[0]+int64(n)
	return n, err
}

func (h *halfClear) Read(p []byte) (int, error) {
	n, err := h.from.Read(p)
	h.left, h.splicedOrRead[1] = h.left-int64(n), h.splicedOrRead[1]+int64(n)
	return n, err
}

func TestASpliceGoesOnByReading(t *testing.T) {
	data := noise(4 << 20)
	in, peer := connect(t, time.Minute)
	out, viewer := connect(t, time.Minute)
	source, sent := &halfClear{from: in, size: int64(len(data)), left: int64(len(data))}, make(chan int64)
	go func() { _, _ = peer.Write(data) }()
	go func() {
		n, _ := out.ReadFrom(source)
		sent <- n
	}()
	wantReceived(t, viewer, data)
	if n := <-sent; n != source.size || source.splicedOrRead[1] == 0 || kernelMovesBytes && source.splicedOrRead[0] == 0 {
		t.Errorf("%d bytes, of which spliced and read %v", n, source.splicedOrRead)
	}
}

func TestPiecesShrinkWhenAllLargeOnesAreOut(t *testing.T) {
	var b Buffers
	var last []byte
	for range maxLent {
		last = b.takePiece(largestPiece)
	}
	if len(last) != largestPiece || len(b.takePiece(largestPiece)) != recordSize {
		t.Fatal("the limit is not where it is said to be")
	}
	if b.givePiece(last); len(b.takePiece(largestPiece)) != largestPiece {
		t.Error("a piece that came back was not lent again")
	}
}
