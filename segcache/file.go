package segcache

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strconv"
	"strings"
	"time"

	"ravencache/internal/wire"
	"ravencache/raven"
	"ravencache/segcache/internal/disk"
)

// An object's file is its body, its head and a footer, in that order, so that
// the body starts on a page for sendfile. The footer is little-endian:
//
//	head length (4), body CRC-32C (4), CRC-32C of head and those two (4), magic (4)
const (
	magic       = "RVN1"
	footerSize  = 16
	maxHeadSize = 1 << 20
	usualTail   = 2048 // one read of this much finds most heads

	diskPage     = 4096
	diskOverhead = 256 // a directory entry and an inode
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	fileEpoch  = time.Unix(0, 0)
	errDamaged = errors.New("damaged cache file")
)

func charge(fileSize int64) int64 {
	return (fileSize+diskPage-1)/diskPage*diskPage + diskOverhead
}

func seal(head wire.Writer, bodySum uint32) []byte {
	tail := binary.LittleEndian.AppendUint32(head, uint32(len(head)))
	tail = binary.LittleEndian.AppendUint32(tail, bodySum)
	tail = binary.LittleEndian.AppendUint32(tail, crc32.Checksum(tail, castagnoli))
	return append(tail, magic...)
}

// readTail reads and checks the head of a file of the given size.
func readTail(f io.ReaderAt, size int64) (head *Head, bodySum uint32, err error) {
	tail, err := readLast(f, size, min(size, usualTail))
	if length := tailLength(tail); err == nil && length > int64(len(tail)) && length <= min(size, maxHeadSize) {
		tail, err = readLast(f, size, length)
	}
	if err != nil {
		return nil, 0, err
	}
	return parseTail(tail, size)
}

// tailLength is that of the head and the footer, or 0 without a footer.
func tailLength(tail []byte) int64 {
	if len(tail) < footerSize || string(tail[len(tail)-len(magic):]) != magic {
		return 0
	}
	return int64(binary.LittleEndian.Uint32(tail[len(tail)-footerSize:])) + footerSize
}

// parseTail takes the last bytes of a file of the given size.
func parseTail(tail []byte, size int64) (head *Head, bodySum uint32, err error) {
	length := tailLength(tail)
	if length == 0 || length > int64(len(tail)) {
		return nil, 0, fmt.Errorf("%w: no footer, or one that does not fit", errDamaged)
	}
	tail = tail[int64(len(tail))-length:]
	footer := tail[length-footerSize:]
	if crc32.Checksum(tail[:length-8], castagnoli) != binary.LittleEndian.Uint32(footer[8:]) {
		return nil, 0, fmt.Errorf("%w: the head's checksum differs", errDamaged)
	}
	head, err = decodeStoredHead(tail[:length-footerSize])
	if err != nil || head.Size != size-length {
		return nil, 0, fmt.Errorf("%w: the head does not describe the body", errDamaged)
	}
	return head, binary.LittleEndian.Uint32(footer[4:]), nil
}

func readLast(f io.ReaderAt, size, n int64) ([]byte, error) {
	tail := make([]byte, n)
	if got, err := f.ReadAt(tail, size-n); got < len(tail) {
		return nil, err
	}
	return tail, nil
}

var errBodySum = fmt.Errorf("%w: the body's checksum differs", errDamaged)

func checkBody(f disk.File, size int64, want uint32) error {
	sum := crc32.New(castagnoli)
	if err := f.CopyTo(sum, 0, size); err != nil {
		return err
	}
	if sum.Sum32() != want {
		return errBodySum
	}
	return nil
}

// stampOf tells whether a file has changed. It is never 0.
func stampOf(info disk.Info) uint32 {
	return uint32((uint64(info.Modified)^uint64(info.Size)<<20)*0x9e3779b97f4a7c15>>32) | 1
}

// fileName holds all that the index needs, so that a start lists directories
// and opens no file. The serial makes each version a file of its own.
func fileName(it raven.Item, e entry) string {
	var flags uint64
	if it.Made {
		flags |= 1
	}
	if e.replica {
		flags |= 2
	}
	name := make([]byte, 0, 96)
	name = append(strconv.AppendUint(name, it.Key&15, 16), '/')
	for _, n := range [...]uint64{it.Key, e.place, it.Ladder, uint64(it.Segment + 1), uint64(it.Rung), flags, uint64(it.Size), uint64(e.serial)} {
		name = append(strconv.AppendUint(name, n, 16), '-')
	}
	return string(name[:len(name)-1])
}

// parseName is the inverse of fileName.
func parseName(name string) (it raven.Item, e entry, ok bool) {
	var n [8]uint64
	_, rest, _ := strings.Cut(name, "/")
	for i := range n {
		var field string
		field, rest, _ = strings.Cut(rest, "-")
		n[i], _ = strconv.ParseUint(field, 16, 64)
	}
	it = raven.Item{
		Key: n[0], Ladder: n[2], Segment: int64(n[3]) - 1, Rung: uint8(n[4]),
		Made: n[5]&1 != 0, Replica: n[5]&2 != 0, Size: int64(n[6]),
	}
	e = entry{place: n[1], serial: uint32(n[7]), made: it.Made, replica: it.Replica}
	return it, e, it.Size > 0 && fileName(it, e) == name
}
