package raven

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
)

// Saved demand is a version byte, the shared counts, a record for each ladder,
// and a CRC-32. A record is the ladder's ID and its counts. Counts are float32,
// and everything is little-endian.
const stateVersion = 1

var errState = errors.New("saved demand is damaged")

// sharedCounts lists, in saved order, what is learned across titles.
func (d *demand) sharedCounts() [][]float64 {
	p := &d.popularity
	counts := [][]float64{
		p.Exposure[:], p.Visits[:], p.Trust[:],
		d.positions.passed[:], d.positions.ending[:], d.positions.lags[:], d.quality.trust[:],
	}
	for s := range d.quality.requested {
		counts = append(counts, d.quality.requested[s][:])
	}
	return counts
}

const recordSize = 8 + 4*(timescales+2+coarseBands+2*habitRungs)

func appendCounts[F float32 | float64](out []byte, counts ...F) []byte {
	for _, n := range counts {
		out = binary.LittleEndian.AppendUint32(out, math.Float32bits(float32(n)))
	}
	return out
}

func readCounts[F float32 | float64](in []byte, counts []F) (rest []byte) {
	for i := range counts {
		counts[i] = F(math.Float32frombits(binary.LittleEndian.Uint32(in[4*i:])))
	}
	return in[4*len(counts):]
}

func plausibleCounts(in []byte) bool {
	for ; len(in) >= 4; in = in[4:] {
		if n := math.Float32frombits(binary.LittleEndian.Uint32(in)); !(n >= 0 && n < 1e15) {
			return false
		}
	}
	return true
}

// MarshalBinary returns the demand learned so far, without the resident set
// and the ladders' descriptions: 248 bytes a ladder, and 7 kB.
func (c *Cache) MarshalBinary() ([]byte, error) {
	c.lock()
	defer c.mu.Unlock()
	d := &c.demand
	d.freshQuality()
	out := append(make([]byte, 0, 8<<10+recordSize*len(d.titles.all)), stateVersion)
	for _, counts := range d.sharedCounts() {
		out = appendCounts(out, counts...)
	}
	for _, t := range d.titles.all {
		t.fadeTo(d.age)
		out = binary.LittleEndian.AppendUint64(out, t.ID)
		out = appendCounts(appendCounts(out, t.Visits[:]...), t.Requests, t.Known)
		for _, counts := range t.habits() {
			out = appendCounts(out, counts...)
		}
	}
	return binary.LittleEndian.AppendUint32(out, crc32.ChecksumIEEE(out)), nil
}

// UnmarshalBinary takes up the demand that MarshalBinary saved, before or after
// Describe and Restore. On an error nothing has changed.
func (c *Cache) UnmarshalBinary(data []byte) error {
	c.lock()
	defer c.mu.Unlock()
	d := &c.demand
	shared, sharedSize := d.sharedCounts(), 0
	for _, counts := range shared {
		sharedSize += 4 * len(counts)
	}
	in, err := checkState(data, sharedSize)
	if err != nil {
		return err
	}
	for _, counts := range shared {
		in = readCounts(in, counts)
	}
	normalise(d.popularity.Trust[:])
	normalise(d.quality.trust[:])
	for len(in) > 0 {
		t := d.title(binary.LittleEndian.Uint64(in))
		t.age, t.habitsFading = d.age, 1
		var rest [2]float64
		in = readCounts(readCounts(in[8:], t.Visits[:]), rest[:])
		t.Requests, t.Known = rest[0], rest[1]
		for _, counts := range t.habits() {
			in = readCounts(in, counts)
		}
	}
	for s := range d.quality.requested {
		d.quality.now[s].set(&d.quality.requested[s])
	}
	d.freshQuality()
	d.positions.refresh(1)
	return nil
}

// checkState returns what lies between the version and the checksum.
func checkState(data []byte, sharedSize int) ([]byte, error) {
	if len(data) > 0 && data[0] != stateVersion {
		return nil, fmt.Errorf("saved demand has version %d; this node reads version %d", data[0], stateVersion)
	}
	end := len(data) - 4
	records := end - 1 - sharedSize
	if records < 0 || records%recordSize != 0 || records/recordSize > maxTitles ||
		binary.LittleEndian.Uint32(data[end:]) != crc32.ChecksumIEEE(data[:end]) || !plausibleCounts(data[1:1+sharedSize]) {
		return nil, errState
	}
	for at := 1 + sharedSize; at < end; at += recordSize {
		if !plausibleCounts(data[at+8 : at+recordSize]) {
			return nil, errState
		}
	}
	return data[1:end], nil
}
