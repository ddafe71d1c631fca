package purge

import (
	"time"

	"ravencache/internal/wire"
)

// A message holds no more orders than this, and stops taking them at this size.
const (
	maxOrdersInMessage = 4096
	maxMessageBytes    = 1 << 20
)

// message is a request or its answer. Its size follows what has changed, not what is known.
type message struct {
	// In a request, mark is that of the previous answer, and numbers has the issuers whose
	// later orders are wanted. In an answer, mark is the present one, and numbers has the
	// issuers that have advanced since the request's mark, or with whole set all of them.
	mark    Mark
	numbers vector
	whole   bool

	orders          []numbered
	bytes           int
	releasedHorizon time.Time
}

// offer reports whether there was room for an order.
func (m *message) offer(n numbered) bool {
	if len(m.orders) >= maxOrdersInMessage || m.bytes >= maxMessageBytes {
		return false
	}
	m.orders, m.bytes = append(m.orders, n), m.bytes+n.size()
	return true
}

func (m *message) encode() []byte {
	var w wire.Writer
	w.Hash(uint64(m.mark))
	m.numbers.encode(&w)
	w.Flags(m.whole)
	w.Int(int64(len(m.orders)))
	for i := range m.orders {
		m.orders[i].encode(&w)
	}
	encodeTime(&w, m.releasedHorizon)
	return w
}

func decodeMessage(data []byte) (*message, error) {
	r := wire.NewReader(data)
	m := &message{mark: Mark(r.Hash()), numbers: decodeVector(r)}
	r.Flags(&m.whole)
	count := r.Count()
	if count > maxOrdersInMessage {
		return nil, wire.ErrMalformed
	}
	for range count {
		m.orders = append(m.orders, decodeNumbered(r))
	}
	m.releasedHorizon = decodeTime(r)
	return m, r.Err()
}
