package purge

import (
	"maps"
	"slices"
	"sort"
	"strings"
)

// Answer serves one request of another node's Peer.Sync.
func (l *Log) Answer(request []byte) ([]byte, error) {
	asked, err := decodeMessage(request)
	if err != nil {
		return nil, err
	}
	l.receive(asked)
	l.mu.RLock()
	defer l.mu.RUnlock()
	since := l.positionOf(asked.mark)
	answer := &message{mark: l.mark(), numbers: vector{}, whole: since == 0, releasedHorizon: l.releasedHorizon}
	for issuer, from := range l.issuers {
		if n := len(from.entries); answer.whole || n > 0 && from.entries[n-1].position > since {
			answer.numbers[issuer] = from.have
		}
	}
	for _, issuer := range slices.Sorted(maps.Keys(asked.numbers)) {
		l.offerAfter(answer, issuer, asked.numbers[issuer])
	}
	return answer.encode(), nil
}

// offerAfter adds an issuer's orders after a number, as many as fit.
func (l *Log) offerAfter(m *message, issuer uint64, have int64) {
	from := l.issuers[issuer]
	if from == nil || from.forgotten > have && !m.offer(l.gap(issuer)) {
		return
	}
	next := sort.Search(len(from.entries), func(i int) bool { return from.entries[i].sequence > have })
	for _, e := range from.entries[next:] {
		if !m.offer(l.passOn(e)) {
			return
		}
	}
}

// gap stands for an issuer's forgotten orders, which are older than the oldest entry.
func (l *Log) gap(issuer uint64) numbered {
	gap := numbered{Order: Order{Kind: Gap}, issuer: issuer, sequence: l.issuers[issuer].forgotten}
	if len(l.entries) > 0 {
		gap.Age = l.o.Now().Sub(l.entries[0].applied)
	}
	return gap
}

func (l *Log) passOn(e *entry) numbered {
	n := e.numbered
	n.Age = l.o.Now().Sub(e.effective())
	return n
}

// receive applies the orders that are next in their issuers' sequences.
func (l *Log) receive(m *message) {
	l.change(func() {
		for _, n := range m.orders {
			if have := l.have(n.issuer); n.issuer != 0 && n.sequence > have && (n.sequence == have+1 || n.Kind == Gap) {
				// A copy, or each entry would keep the whole message in memory.
				n.Site, n.Target, n.later = strings.Clone(n.Site), strings.Clone(n.Target), strings.Clone(n.later)
				l.add(l.newEntry(n))
			}
		}
	})
}
