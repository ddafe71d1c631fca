package raven

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
)

// A digest is a random sample of the requests of a node's own viewers:
//
//	version byte, requests since the last digest, eighths of a second that they span,
//	then for each in the sample: ladder ID (8 bytes), segment, rung byte, age in eighths
//
// Numbers without a stated size are varints. Seconds are seconds of play.
const (
	digestVersion = 1
	// maxSample is the most requests in one digest.
	maxSample = 256
	// timelySpan is the longest span, in eighths, of a digest that feeds the wave.
	timelySpan = 4 * 8
)

var errDigest = errors.New("malformed demand digest")

type sighting struct {
	ladder  uint64
	segment int64
	rung    uint8
	seconds float64 // when it was made; in a decoded digest, how long ago
}

// outbox is a reservoir sample of the requests since the last digest.
type outbox struct {
	sample   [maxSample]sighting
	requests int
	since    float64
}

func (o *outbox) add(r *random, s sighting) {
	i := o.requests
	if o.requests++; i == 0 {
		o.since = s.seconds
	} else if i >= maxSample {
		i = r.below(o.requests)
	}
	if i < maxSample {
		o.sample[i] = s
	}
}

// coverage measures what share of other nodes' requests this node hears of, as
// a home or through digests, so that each can stand for those that it missed.
type coverage struct {
	made, heard, timely float64
	// missed is the share that digests leave out. A request that is passed on
	// counts for that much, or it would be counted twice.
	sampled, missed      float64
	weight, timelyWeight float64
}

// note takes in a digest, which tells of some of the requests that a peer saw.
func (c *coverage) note(made, heard float64, timely bool) {
	const prior, most, fade = 16, 1024, 1 - 1.0/256
	c.made = c.made*fade + made
	c.heard = c.heard*fade + heard
	c.sampled = c.sampled*fade + heard
	c.missed = max(1-c.sampled/max(c.made, 1), 0)
	c.timely = c.timely*fade + heard*indicator(timely)
	c.weight = min(max((c.made+prior)/(c.heard+prior), 0.5), most)
	c.timelyWeight = min(max((c.made+prior)/(c.timely+prior), 0.5), most)
}

// Digest returns, in at most maxBytes, what this node's viewers asked for since
// the last call, or nil if there is nothing to tell. Peers pass it to Merge.
// Digests may be lost or late: a node also learns from what peers ask it for.
func (c *Cache) Digest(now time.Time, maxBytes int) []byte {
	c.lock()
	defer c.mu.Unlock()
	d, o := &c.demand, &c.outbox
	d.pace.advance(now)
	if o.requests == 0 {
		return nil
	}
	eighths := func(since float64) uint64 { return uint64(min((d.pace.seconds-since)*8, math.MaxUint32)) }
	sample := o.sample[:min(o.requests, maxSample)]
	out := append(make([]byte, 0, 32+16*len(sample)), digestVersion)
	out = binary.AppendUvarint(out, uint64(min(o.requests, math.MaxInt32)))
	out = binary.AppendUvarint(out, eighths(o.since))
	if o.requests = 0; len(out) > maxBytes {
		return nil
	}
	if len(sample)*14 > maxBytes-len(out) {
		// What does not fit must be left out at random.
		for i := range sample {
			j := d.random.below(i + 1)
			sample[i], sample[j] = sample[j], sample[i]
		}
	}
	for _, s := range sample {
		longer := binary.LittleEndian.AppendUint64(out, s.ladder)
		longer = append(binary.AppendUvarint(longer, uint64(s.segment)), s.rung)
		if longer = binary.AppendUvarint(longer, eighths(s.seconds)); len(longer) > maxBytes {
			break
		}
		out = longer
	}
	return out
}

// Merge takes in a peer's Digest. An empty one is fine; a bad one changes nothing.
func (c *Cache) Merge(now time.Time, digest []byte) error {
	if len(digest) == 0 {
		return nil
	}
	if digest[0] != digestVersion {
		return fmt.Errorf("demand digest has version %d; this node reads version %d", digest[0], digestVersion)
	}
	in := cursor{rest: digest[1:]}
	requests, span := in.varint(math.MaxInt32), in.varint(math.MaxUint32)
	body, heard := in, uint64(0)
	for ; len(in.rest) > 0; heard++ {
		in.sighting()
	}
	if in.bad || heard > min(requests, maxSample) {
		return errDigest
	}

	c.lock()
	defer c.mu.Unlock()
	d := &c.demand
	d.pace.advance(now)
	timely := span <= timelySpan
	d.coverage.note(float64(requests), float64(heard), timely)
	for range heard {
		s := body.sighting()
		t := d.title(s.ladder)
		if timely && t.ladder != nil {
			t.wave.add(&d.fade, d.slot(t, s.seconds), s.segment, int(s.rung), d.coverage.timelyWeight)
		}
		if d.isChoice(t, s.segment) {
			t.fadeTo(d.age)
			d.popularity.hear(t, len(d.titles.all))
		}
		c.count(t, s.segment, int(s.rung), d.coverage.weight)
	}
	return nil
}

// cursor reads a digest. After a fault it is bad and has nothing left.
type cursor struct {
	rest []byte
	bad  bool
}

func (c *cursor) fail() { c.rest, c.bad = nil, true }

func (c *cursor) varint(most uint64) uint64 {
	v, n := binary.Uvarint(c.rest)
	if n <= 0 || v > most {
		c.fail()
		return 0
	}
	c.rest = c.rest[n:]
	return v
}

func (c *cursor) sighting() (s sighting) {
	if len(c.rest) < 8 {
		c.fail()
		return s
	}
	s.ladder, c.rest = binary.LittleEndian.Uint64(c.rest), c.rest[8:]
	s.segment = int64(c.varint(math.MaxInt64))
	s.rung = uint8(c.varint(maxRungs - 1))
	s.seconds = float64(c.varint(math.MaxUint32)) / 8
	return s
}
