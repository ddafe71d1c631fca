package fmp4

import (
	"encoding/binary"
	"errors"
	"fmt"

	mp4 "github.com/abema/go-mp4"
)

const (
	stsdHeaderSize  = 8
	visualEntrySize = 78
	// maxTime bounds every time read, so that sums of times cannot overflow.
	maxTime = 1 << 60
)

// Track is the H.264 track of an init segment.
type Track struct {
	ID        uint32
	Timescale uint32
	// Muxed says that the init has other tracks too.
	Muxed bool
	// MediaTime is the composition time at which the edit list starts to present.
	MediaTime int64
	// Delay is the length of a leading empty edit, in Timescale.
	Delay int64
	// Orientation is the rotating and mirroring part of the track's matrix.
	Orientation [4]int32
	// PixelAspect is width over height from pasp, or zero.
	PixelAspect float64

	// InBand says that samples may bring their own parameter sets (avc3).
	InBand                    bool
	LengthSize                int // bytes before each NAL unit
	SequenceSets, PictureSets [][]byte

	defaults sampleDefaults
}

type sampleDefaults struct{ duration, size, flags uint32 }

// ParseInit reads the one video track of an init segment. The result refers to data.
func ParseInit(data []byte) (*Track, error) {
	top, err := split(data)
	if err != nil {
		return nil, err
	}
	moov, err := top.inside("moov")
	if err != nil {
		return nil, err
	}
	trak, err := videoTrack(moov)
	if err != nil {
		return nil, err
	}
	mdia, err := trak.inside("mdia")
	if err != nil {
		return nil, err
	}
	var tkhd mp4.Tkhd
	var mdhd mp4.Mdhd
	if err := errors.Join(trak.decode(&tkhd), mdia.decode(&mdhd)); err != nil {
		return nil, err
	}
	if mdhd.Timescale == 0 {
		return nil, errors.New("mdhd: the timescale is 0")
	}
	t := &Track{
		ID:          tkhd.TrackID,
		Timescale:   mdhd.Timescale,
		Muxed:       len(moov.all("trak")) > 1,
		Orientation: [4]int32{tkhd.Matrix[0], tkhd.Matrix[1], tkhd.Matrix[3], tkhd.Matrix[4]},
	}
	if err := t.readSampleEntry(mdia); err != nil {
		return nil, err
	}
	if err := t.readDefaults(moov); err != nil {
		return nil, err
	}
	if err := t.readEdits(moov, trak); err != nil {
		return nil, err
	}
	return t, nil
}

func videoTrack(moov boxes) (boxes, error) {
	var video boxes
	for _, b := range moov.all("trak") {
		trak, err := split(b.payload)
		if err != nil {
			return nil, err
		}
		mdia, err := trak.inside("mdia")
		if err != nil {
			return nil, err
		}
		var hdlr mp4.Hdlr
		if err := mdia.decode(&hdlr); err != nil {
			return nil, err
		}
		if string(hdlr.HandlerType[:]) != "vide" {
			continue
		}
		if video != nil {
			return nil, fmt.Errorf("%w: several video tracks", ErrLayout)
		}
		video = trak
	}
	if video == nil {
		return nil, ErrNoVideo
	}
	return video, nil
}

func (t *Track) readSampleEntry(mdia boxes) error {
	stbl, err := mdia.inside("minf", "stbl")
	if err != nil {
		return err
	}
	stsd, err := stbl.first("stsd")
	if err != nil {
		return err
	}
	entries, err := split(stsd.payload[min(stsdHeaderSize, len(stsd.payload)):])
	switch {
	case err != nil:
		return fmt.Errorf("stsd: %w", err)
	case len(entries) == 0:
		return errors.New("stsd: no sample entry")
	case entries.has("encv"):
		return ErrEncrypted
	case entries[0].kind != "avc1" && entries[0].kind != "avc3":
		return fmt.Errorf("%w: the sample entry is %q", ErrCodec, entries[0].kind)
	case len(entries) > 1:
		return fmt.Errorf("%w: %d sample entries", ErrLayout, len(entries))
	}
	entry := entries[0]
	t.InBand = entry.kind == "avc3"
	children, err := split(entry.payload[min(visualEntrySize, len(entry.payload)):])
	if err != nil {
		return fmt.Errorf("%s: %w", entry.kind, err)
	}
	for _, layered := range []string{"dvcC", "dvvC", "mvcC", "svcC"} {
		if children.has(layered) {
			return fmt.Errorf("%w: it has a further layer (%s)", ErrCodec, layered)
		}
	}
	if children.has("pasp") {
		pasp := mp4.PixelAspectRatioBox{AnyTypeBox: mp4.AnyTypeBox{Type: mp4.BoxTypePasp()}}
		if err := children.decode(&pasp); err != nil {
			return err
		}
		if pasp.VSpacing > 0 {
			t.PixelAspect = float64(pasp.HSpacing) / float64(pasp.VSpacing)
		}
	}
	avcC, err := children.first("avcC")
	if err != nil {
		return err
	}
	return t.readAVCC(avcC.payload)
}

// readAVCC reads ISO/IEC 14496-15, 5.3.3.1. Unlike the library it ignores
// the reserved bits and the High profile trailer, which packagers get wrong.
func (t *Track) readAVCC(record []byte) (err error) {
	if len(record) < 6 || record[0] != 1 {
		return errors.New("avcC: not a record of version 1")
	}
	t.LengthSize = int(record[4]&3) + 1
	if t.SequenceSets, record, err = parameterSets(record[6:], record[5]&0x1f); err != nil {
		return err
	}
	if len(record) == 0 {
		return errors.New("avcC: no count of picture parameter sets")
	}
	t.PictureSets, _, err = parameterSets(record[1:], record[0])
	return err
}

func parameterSets(data []byte, count byte) (sets [][]byte, rest []byte, err error) {
	for range count {
		if len(data) < 2 || int(binary.BigEndian.Uint16(data)) > len(data)-2 {
			return nil, nil, errors.New("avcC: a parameter set is cut short")
		}
		end := 2 + int(binary.BigEndian.Uint16(data))
		sets, data = append(sets, data[2:end]), data[end:]
	}
	return sets, data, nil
}

func (t *Track) readDefaults(moov boxes) error {
	mvex, err := moov.inside("mvex")
	if err != nil {
		return err
	}
	for _, b := range mvex.all("trex") {
		var trex mp4.Trex
		if err := b.decode(&trex); err != nil {
			return err
		}
		if trex.TrackID == t.ID {
			t.defaults = sampleDefaults{trex.DefaultSampleDuration, trex.DefaultSampleSize, trex.DefaultSampleFlags}
			return nil
		}
	}
	return fmt.Errorf("no trex box for track %d", t.ID)
}

// readEdits accepts what shifts the whole track: one edit, perhaps after an empty one.
func (t *Track) readEdits(moov, trak boxes) error {
	if !trak.has("edts") {
		return nil
	}
	edts, err := trak.inside("edts")
	if err != nil || !edts.has("elst") {
		return err
	}
	var elst mp4.Elst
	var mvhd mp4.Mvhd
	if err := errors.Join(edts.decode(&elst), moov.decode(&mvhd)); err != nil {
		return err
	}
	for i, edit := range elst.Entries {
		// Only the fields of the box's version are set.
		start := int64(edit.MediaTimeV0) + edit.MediaTimeV1
		length := uint64(edit.SegmentDurationV0) + edit.SegmentDurationV1
		switch {
		case start == -1 && i == 0 && mvhd.Timescale > 0 && length < maxTime:
			var ok bool
			if t.Delay, ok = Rescale(int64(length), mvhd.Timescale, t.Timescale); !ok {
				return fmt.Errorf("elst: an empty edit of length %d", length)
			}
		case start >= 0 && start < maxTime && edit.MediaRateInteger == 1 && i == len(elst.Entries)-1:
			t.MediaTime = start
		default:
			return fmt.Errorf("%w: the edit list does more than shift the track", ErrLayout)
		}
	}
	return nil
}
