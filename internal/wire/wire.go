// Package wire encodes the records of cache files and of the peer protocol.
// A reader ignores bytes past the fields that it knows, so a later release can
// append fields without a new version number.
package wire

import (
	"encoding/binary"
	"errors"
	"net/http"
)

// ErrMalformed means that a record ended early or held an impossible length.
var ErrMalformed = errors.New("malformed record")

// Writer is a record being built.
type Writer []byte

// Int appends a signed number.
func (w *Writer) Int(n int64) { *w = binary.AppendVarint(*w, n) }

// Hash appends 64 bits that would not shrink as a varint.
func (w *Writer) Hash(n uint64) { *w = binary.LittleEndian.AppendUint64(*w, n) }

// Flags appends up to 63 booleans; later ones read as false in older records.
func (w *Writer) Flags(flags ...bool) {
	var bits int64
	for i, set := range flags {
		if set {
			bits |= 1 << i
		}
	}
	w.Int(bits)
}

// String appends any bytes with their length.
func (w *Writer) String(s string) {
	w.Int(int64(len(s)))
	*w = append(*w, s...)
}

// Strings appends a list.
func (w *Writer) Strings(list []string) {
	w.Int(int64(len(list)))
	for _, s := range list {
		w.String(s)
	}
}

// Header appends HTTP fields byte for byte.
func (w *Writer) Header(h http.Header) {
	w.Int(int64(len(h)))
	for name, values := range h {
		w.String(name)
		w.Strings(values)
	}
}

// Reader takes a record apart. After an error it yields zero values, so
// callers check Err once, at the end.
type Reader struct {
	rest string
	err  error
}

// NewReader copies data once; the strings that it returns share that copy.
func NewReader(data []byte) *Reader { return &Reader{rest: string(data)} }

// Err is the first error met.
func (r *Reader) Err() error { return r.err }

// More reports that the record goes on, as one with later fields does.
func (r *Reader) More() bool { return r.rest != "" }

func (r *Reader) take(n int) string {
	if n > len(r.rest) {
		r.fail()
		return ""
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *Reader) fail() { r.rest, r.err = "", ErrMalformed }

// Int reads a signed number.
func (r *Reader) Int() int64 {
	n, size := binary.Varint([]byte(r.rest[:min(len(r.rest), binary.MaxVarintLen64)]))
	if size <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// Count reads a length, which cannot exceed the bytes that are left.
func (r *Reader) Count() int {
	n := r.Int()
	if n < 0 || n > int64(len(r.rest)) {
		r.fail()
		return 0
	}
	return int(n)
}

// Hash reads 64 bits.
func (r *Reader) Hash() uint64 {
	var raw [8]byte
	copy(raw[:], r.take(len(raw)))
	return binary.LittleEndian.Uint64(raw[:])
}

// Flags reads booleans in the order that they were written.
func (r *Reader) Flags(flags ...*bool) {
	bits := r.Int()
	for i, flag := range flags {
		*flag = bits&(1<<i) != 0
	}
}

// Text reads a string.
func (r *Reader) Text() string { return r.take(r.Count()) }

// Strings reads a list.
func (r *Reader) Strings() []string {
	var list []string
	for n := r.Count(); n > 0 && r.err == nil; n-- {
		list = append(list, r.Text())
	}
	return list[:len(list):len(list)]
}

// Header reads HTTP fields.
func (r *Reader) Header() http.Header {
	h := http.Header{}
	for n := r.Count(); n > 0 && r.err == nil; n-- {
		name := r.Text()
		h[name] = r.Strings()
	}
	return h
}
