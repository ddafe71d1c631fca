package socket

import (
	"runtime"
	"sync"
	"sync/atomic"
)

const (
	// largeSize holds 256 KiB as TLS records, with a head.
	largeSize = 264 << 10
	// maxRefused is how many bytes the kernel must have refused before it is taken to be short of memory.
	maxRefused = 8 << 20
)

// maxLent bounds what all connections together borrow, of each kind. Past it bytes go in small pieces.
var maxLent = int32(min(16+16*runtime.GOMAXPROCS(0), 512))

type (
	largeBuffer [largeSize]byte
	smallBuffer [recordSize]byte
)

// Buffers is what connections borrow while they send. The zero value is ready.
type Buffers struct {
	// Batches gather writes, and pieces hold what was read of a body. Each has its own limit,
	// since a slow viewer can keep a piece for long.
	batches, pieces lender[largeBuffer]
	pipes           lender[Pipe]
	small           sync.Pool
	refused         atomic.Int64 // bytes of batches that wait for the kernel to take them
}

// lender has up to maxLent things out at once.
type lender[T any] struct {
	spare sync.Pool
	lent  atomic.Int32
}

// take returns nil when all are out, or if create does.
func (l *lender[T]) take(create func() *T) (thing *T) {
	if l.lent.Add(1) <= maxLent {
		if thing, _ = l.spare.Get().(*T); thing == nil {
			thing = create()
		}
	}
	if thing == nil {
		l.lent.Add(-1)
	}
	return thing
}

func (l *lender[T]) give(thing *T) {
	l.spare.Put(thing)
	l.writeOff()
}

func (l *lender[T]) writeOff() { l.lent.Add(-1) }

func newLargeBuffer() *largeBuffer { return new(largeBuffer) }

// takePiece may give less than was asked for, but a record's worth at least.
func (b *Buffers) takePiece(size int) []byte {
	if size > recordSize {
		if buffer := b.pieces.take(newLargeBuffer); buffer != nil {
			return buffer[:size]
		}
	}
	buffer, ok := b.small.Get().(*smallBuffer)
	if !ok {
		buffer = new(smallBuffer)
	}
	return buffer[:min(size, recordSize)]
}

func (b *Buffers) givePiece(piece []byte) {
	if whole := piece[:cap(piece)]; len(whole) == largeSize {
		b.pieces.give((*largeBuffer)(whole))
	} else {
		b.small.Put((*smallBuffer)(whole))
	}
}
