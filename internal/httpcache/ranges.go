package httpcache

import (
	"strconv"
	"strings"
)

// Open stands for the missing end of "N-", the missing start of "-N", and an
// unknown length.
const Open = -1

// Range is one byte range as a client wrote it. With First Open, Last is the
// length of a suffix.
type Range struct{ First, Last int64 }

// ParseRange reads a Range field and counts its ranges; the first is returned.
// The count is 0 for a field that a server ignores (RFC 9110 section 14.2).
func ParseRange(field string) (first Range, count int) {
	unit, specs, _ := strings.Cut(field, "=")
	if !strings.EqualFold(unit, "bytes") {
		return Range{}, 0
	}
	for spec := range Members([]string{specs}) {
		from, to, dashed := strings.Cut(spec, "-")
		start, hasStart := number(from)
		end, hasEnd := number(to)
		var r Range
		switch {
		case hasStart && hasEnd && start <= end:
			r = Range{start, end}
		case hasStart && dashed && to == "":
			r = Range{start, Open}
		case from == "" && hasEnd:
			r = Range{Open, end}
		default:
			return Range{}, 0
		}
		if count++; count == 1 {
			first = r
		}
	}
	return first, count
}

// String is the value of a Range field that asks for the range.
func (r Range) String() string {
	position := func(n int64) string {
		if n == Open {
			return ""
		}
		return strconv.FormatInt(n, 10)
	}
	return "bytes=" + position(r.First) + "-" + position(r.Last)
}

// Within places the range in a body of known size. It is unsatisfiable when
// length is 0.
func (r Range) Within(size int64) (offset, length int64) {
	switch {
	case r.First == Open:
		length = min(r.Last, size)
		return size - length, length
	case r.First >= size:
		return 0, 0
	case r.Last == Open:
		return r.First, size - r.First
	default:
		return r.First, min(r.Last+1, size) - r.First
	}
}

// ContentRange formats the field of a 206. The size may be Open.
func ContentRange(offset, length, size int64) string {
	total := "*"
	if size != Open {
		total = strconv.FormatInt(size, 10)
	}
	return "bytes " + strconv.FormatInt(offset, 10) + "-" + strconv.FormatInt(offset+length-1, 10) + "/" + total
}

// UnsatisfiedRange formats the field of a 416.
func UnsatisfiedRange(size int64) string { return "bytes */" + strconv.FormatInt(size, 10) }

// ParseContentRange reads the field of a 206. The size may be Open.
func ParseContentRange(field string) (offset, length, size int64, ok bool) {
	spec, isBytes := strings.CutPrefix(field, "bytes ")
	span, total, _ := strings.Cut(spec, "/")
	from, to, _ := strings.Cut(span, "-")
	first, hasFirst := number(from)
	last, hasLast := number(to)
	size, hasSize := number(total)
	if total == "*" {
		size = Open
	} else if !hasSize || last >= size {
		return 0, 0, 0, false
	}
	if !isBytes || !hasFirst || !hasLast || last < first {
		return 0, 0, 0, false
	}
	return first, last - first + 1, size, true
}
