package titles

import (
	"encoding/binary"
	"errors"
	"time"
)

var errNoSegmentIndex = errors.New("no whole sidx box lies in the index range")

// subsegments is what a file's segment index says of it.
type subsegments struct {
	starts   []int64       // the offset of each in the file
	duration time.Duration // their mean
	fileSize int64         // by which the index of another version is told
}

// parseSegmentIndex reads the first sidx box (ISO/IEC 14496-12, 8.16.3) among boxes that
// begin at an offset of their file.
func parseSegmentIndex(boxes []byte, offset int64) (subsegments, error) {
	const headerSize = 8
	for len(boxes) >= headerSize {
		size := int64(binary.BigEndian.Uint32(boxes))
		if size < headerSize || size > int64(len(boxes)) {
			break
		}
		if offset += size; string(boxes[4:headerSize]) == "sidx" {
			return parseReferences(boxes[headerSize:size], offset)
		}
		boxes = boxes[size:]
	}
	return subsegments{}, errNoSegmentIndex
}

// parseReferences takes the content of a box that ends at the offset anchor.
func parseReferences(box []byte, anchor int64) (s subsegments, err error) {
	const (
		timescaleAt   = 8
		timesAt       = 12 // earliest_presentation_time and first_offset
		referenceSize = 12
	)
	width := 4
	if len(box) > 0 && box[0] > 0 { // the version
		width = 8
	}
	referencesAt := timesAt + 2*width + 4
	if len(box) < referencesAt {
		return s, errNoSegmentIndex
	}
	var gap uint64
	for _, b := range box[timesAt+width : timesAt+2*width] {
		gap = gap<<8 | uint64(b)
	}
	timescale, count := binary.BigEndian.Uint32(box[timescaleAt:]), int(binary.BigEndian.Uint16(box[referencesAt-2:]))
	if timescale == 0 || count == 0 || gap > 1<<60 || len(box) < referencesAt+count*referenceSize {
		return s, errNoSegmentIndex
	}
	start, ticks := anchor+int64(gap), uint64(0)
	s.starts = make([]int64, count)
	for i := range s.starts {
		reference := box[referencesAt+i*referenceSize:]
		s.starts[i] = start
		start += int64(binary.BigEndian.Uint32(reference) &^ (1 << 31)) // that bit marks a further index
		ticks += uint64(binary.BigEndian.Uint32(reference[4:]))
	}
	s.duration = time.Duration(ticks / uint64(count) * uint64(time.Second) / uint64(timescale))
	return s, nil
}
