package fmp4

import (
	"encoding/binary"
	"errors"
	"fmt"

	mp4 "github.com/abema/go-mp4"

	"ravencache/transrate/internal/media"
)

// Flags of trun, and of a sample.
const (
	trunDataOffset  = 0x001
	trunFirstFlags  = 0x004
	trunDurations   = 0x100
	trunSizes       = 0x200
	trunFlags       = 0x400
	trunOffsets     = 0x800
	sampleNotSync   = 0x00010000
	sampleDependent = 0x01000000
	sampleIntra     = 0x02000000
)

// ErrNoSamples says that a segment has nothing of a track.
var ErrNoSamples = errors.New("no samples")

// Segment is what a media segment holds for one track, from however many fragments.
type Segment struct {
	Type     []byte         // the whole styp box, if any
	Indexed  bool           // it has a sidx box
	Events   [][]byte       // whole emsg boxes
	Sequence uint32         // of the first fragment
	Samples  []media.Sample // in decode order; never empty
}

type segmentReader struct {
	Segment
	track      *Track
	data       []byte
	mdats      boxes
	sampleSize int
}

// ParseSegment reads the track's samples from a media segment. The result refers to data.
func ParseSegment(t *Track, data []byte) (*Segment, error) {
	top, err := split(data)
	if err != nil {
		return nil, err
	}
	r := segmentReader{track: t, data: data, mdats: top.all("mdat")}
	for _, b := range top {
		switch b.kind {
		case "styp":
			if r.Type == nil {
				r.Type = container(b.kind, b.payload)
			}
		case "emsg":
			r.Events = append(r.Events, container(b.kind, b.payload))
		case "sidx":
			r.Indexed = true
			err = checkIndex(b, len(data))
		case "moof":
			err = r.readFragment(b)
		}
		if err != nil {
			return nil, err
		}
	}
	if len(r.Samples) == 0 {
		return nil, fmt.Errorf("%w of track %d", ErrNoSamples, t.ID)
	}
	return &r.Segment, nil
}

// checkIndex catches a segment that was cut between two fragments.
func checkIndex(b box, segmentSize int) error {
	var sidx mp4.Sidx
	if err := b.decode(&sidx); err != nil {
		return err
	}
	end := uint64(b.offset+len(b.whole)) + min(sidx.GetFirstOffset(), media.MaxTime)
	for _, reference := range sidx.References {
		end += uint64(reference.ReferencedSize)
	}
	if end > uint64(segmentSize) {
		return fmt.Errorf("sidx describes %d bytes, but the segment has %d", end, segmentSize)
	}
	return nil
}

func (r *segmentReader) readFragment(b box) error {
	moof, err := split(b.payload)
	if err != nil {
		return fmt.Errorf("moof: %w", err)
	}
	var mfhd mp4.Mfhd
	if err := moof.decode(&mfhd); err != nil {
		return err
	}
	if len(r.Samples) == 0 {
		r.Sequence = mfhd.SequenceNumber
	}
	for i, child := range moof.all("traf") {
		traf, err := split(child.payload)
		if err != nil {
			return fmt.Errorf("traf: %w", err)
		}
		var tfhd mp4.Tfhd
		if err := traf.decode(&tfhd); err != nil {
			return err
		}
		switch {
		case tfhd.TrackID != r.track.ID:
			continue
		case traf.has("senc") || traf.has("saiz"):
			return media.ErrEncrypted
		case tfhd.CheckFlag(mp4.TfhdBaseDataOffsetPresent), i > 0 && !tfhd.CheckFlag(mp4.TfhdDefaultBaseIsMoof):
			return fmt.Errorf("%w: sample data is not addressed from its moof", media.ErrLayout)
		}
		if err := r.readRuns(traf, r.defaults(&tfhd), b.offset); err != nil {
			return err
		}
	}
	return nil
}

func (r *segmentReader) defaults(tfhd *mp4.Tfhd) sampleDefaults {
	d := r.track.defaults
	if tfhd.CheckFlag(mp4.TfhdDefaultSampleDurationPresent) {
		d.duration = tfhd.DefaultSampleDuration
	}
	if tfhd.CheckFlag(mp4.TfhdDefaultSampleSizePresent) {
		d.size = tfhd.DefaultSampleSize
	}
	if tfhd.CheckFlag(mp4.TfhdDefaultSampleFlagsPresent) {
		d.flags = tfhd.DefaultSampleFlags
	}
	return d
}

func (r *segmentReader) readRuns(traf boxes, defaults sampleDefaults, moofOffset int) error {
	var tfdt mp4.Tfdt
	if err := traf.decode(&tfdt); err != nil {
		return err
	}
	if tfdt.GetBaseMediaDecodeTime() >= media.MaxTime {
		return fmt.Errorf("tfdt: %d is negative or out of range", tfdt.GetBaseMediaDecodeTime())
	}
	decodeTime, position := int64(tfdt.GetBaseMediaDecodeTime()), moofOffset
	for _, b := range traf.all("trun") {
		// A run without columns takes no room, so its size does not bound its count.
		if len(b.payload) >= 8 && binary.BigEndian.Uint32(b.payload[4:]) > uint32(MaxSamples-len(r.Samples)) {
			return fmt.Errorf("%w: more than %d samples", media.ErrLayout, MaxSamples)
		}
		var trun mp4.Trun
		if err := b.decode(&trun); err != nil {
			return err
		}
		if trun.CheckFlag(trunDataOffset) {
			position = moofOffset + int(trun.DataOffset)
		}
		for i, entry := range trun.Entries {
			values := defaults.with(&trun, i)
			data, err := r.sampleData(position, int(values.size))
			if err != nil {
				return err
			}
			r.Samples = append(r.Samples, media.Sample{
				DecodeTime: decodeTime,
				// Some packagers put negative offsets in version 0, and players read them so.
				Offset:   int32(entry.SampleCompositionTimeOffsetV0) + entry.SampleCompositionTimeOffsetV1,
				Duration: values.duration,
				Sync:     values.flags&sampleNotSync == 0,
				Data:     data,
			})
			decodeTime += int64(values.duration)
			position += len(data)
		}
	}
	return nil
}

func (d sampleDefaults) with(trun *mp4.Trun, i int) sampleDefaults {
	if trun.CheckFlag(trunDurations) {
		d.duration = trun.Entries[i].SampleDuration
	}
	if trun.CheckFlag(trunSizes) {
		d.size = trun.Entries[i].SampleSize
	}
	if trun.CheckFlag(trunFlags) {
		d.flags = trun.Entries[i].SampleFlags
	}
	if i == 0 && trun.CheckFlag(trunFirstFlags) {
		d.flags = trun.FirstSampleFlags
	}
	return d
}

func (r *segmentReader) sampleData(position, size int) ([]byte, error) {
	// Overlapping samples could make a small segment stand for a huge stream.
	if r.sampleSize += size; r.sampleSize > len(r.data) {
		return nil, errors.New("trun: the samples are larger than the segment")
	}
	for len(r.mdats) > 0 && position >= r.mdats[0].offset+len(r.mdats[0].whole) {
		r.mdats = r.mdats[1:]
	}
	if len(r.mdats) > 0 && size > 0 {
		end := r.mdats[0].offset + len(r.mdats[0].whole)
		if position >= end-len(r.mdats[0].payload) && position+size <= end {
			return r.data[position : position+size], nil
		}
	}
	return nil, fmt.Errorf("trun: a sample of %d bytes at %d lies in no mdat", size, position)
}
