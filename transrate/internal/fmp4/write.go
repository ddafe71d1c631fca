package fmp4

import (
	"errors"
	"fmt"
	"math"
	"slices"

	mp4 "github.com/abema/go-mp4"

	"ravencache/transrate/internal/media"
)

// Run is samples of one track that follow each other without a gap.
type Run struct {
	TrackID uint32
	Samples []media.Sample
}

// Marshal writes the segment as one fragment, which relies on none of the tracks' defaults.
// others are the runs of the tracks beside the video.
func (s *Segment) Marshal(t *Track, others ...Run) ([]byte, error) {
	runs := append([]Run{{t.ID, s.Samples}}, others...)
	var data [][]byte
	for _, run := range runs {
		if err := run.check(); err != nil {
			return nil, err
		}
		for _, sample := range run.Samples {
			data = append(data, sample.Data)
		}
	}
	var e encoder
	moofSize := len(e.moof(s.Sequence, runs, 0))
	fragment := slices.Concat(slices.Concat(s.Events...), e.moof(s.Sequence, runs, moofSize+headerSize), container("mdat", data...))

	var index []byte
	if s.Indexed {
		index = e.leaf(s.index(t, len(fragment)))
	}
	return slices.Concat(s.Type, index, fragment), e.err
}

func (s Run) check() error {
	if len(s.Samples) == 0 || s.Samples[0].DecodeTime < 0 {
		return errors.New("a segment needs samples, and a decode time that is not negative")
	}
	for i, sample := range s.Samples[1:] {
		if end := s.Samples[i].End(); sample.DecodeTime != end {
			return fmt.Errorf("sample %d is decoded at %d, but the one before ends at %d", i+1, sample.DecodeTime, end)
		}
	}
	return nil
}

func (e *encoder) moof(sequence uint32, runs []Run, dataOffset int) []byte {
	parts := [][]byte{e.leaf(&mp4.Mfhd{SequenceNumber: sequence})}
	for _, run := range runs {
		tfhd, trun := run.boxes()
		tfdt := &mp4.Tfdt{BaseMediaDecodeTimeV1: uint64(run.Samples[0].DecodeTime)}
		tfdt.SetVersion(1)
		trun.DataOffset = int32(dataOffset)
		parts = append(parts, container("traf", e.leaf(tfhd), e.leaf(tfdt), e.leaf(trun)))
		for _, sample := range run.Samples {
			dataOffset += len(sample.Data)
		}
	}
	return container("moof", parts...)
}

// boxes leaves out of trun the columns that a default in tfhd can stand for.
func (s Run) boxes() (*mp4.Tfhd, *mp4.Trun) {
	tfhd := &mp4.Tfhd{TrackID: s.TrackID, DefaultSampleDuration: s.Samples[0].Duration, DefaultSampleFlags: sampleFlags(false)}
	tfhd.SetFlags(mp4.TfhdDefaultBaseIsMoof | mp4.TfhdDefaultSampleDurationPresent | mp4.TfhdDefaultSampleFlagsPresent)
	trun := &mp4.Trun{SampleCount: uint32(len(s.Samples)), FirstSampleFlags: sampleFlags(s.Samples[0].Sync)}
	trun.SetFlags(trunDataOffset | trunFirstFlags | trunSizes)
	for i, sample := range s.Samples {
		if sample.Duration != tfhd.DefaultSampleDuration {
			trun.AddFlag(trunDurations)
		}
		if sample.Sync && i > 0 {
			trun.AddFlag(trunFlags)
			trun.RemoveFlag(trunFirstFlags)
		}
		if sample.Offset != 0 {
			trun.AddFlag(trunOffsets)
		}
		if sample.Offset < 0 {
			trun.SetVersion(1)
		}
		trun.Entries = append(trun.Entries, mp4.TrunEntry{
			SampleDuration:                sample.Duration,
			SampleSize:                    uint32(len(sample.Data)),
			SampleFlags:                   sampleFlags(sample.Sync),
			SampleCompositionTimeOffsetV0: uint32(sample.Offset),
			SampleCompositionTimeOffsetV1: sample.Offset,
		})
	}
	return tfhd, trun
}

func sampleFlags(sync bool) uint32 {
	if sync {
		return sampleIntra
	}
	return sampleDependent | sampleNotSync
}

func (s *Segment) index(t *Track, size int) *mp4.Sidx {
	earliest, end := s.Samples[0].CompositionTime(), s.Samples[len(s.Samples)-1].End()
	for _, sample := range s.Samples {
		earliest = min(earliest, sample.CompositionTime())
	}
	sidx := &mp4.Sidx{
		ReferenceID:                t.ID,
		Timescale:                  t.Timescale,
		EarliestPresentationTimeV1: uint64(max(0, earliest-t.MediaTime+t.Delay)),
		ReferenceCount:             1,
		References: []mp4.SidxReference{{
			ReferencedSize:     uint32(size),
			SubsegmentDuration: uint32(min(end-s.Samples[0].DecodeTime, math.MaxUint32)),
			StartsWithSAP:      s.Samples[0].Sync,
		}},
	}
	sidx.SetVersion(1)
	return sidx
}
