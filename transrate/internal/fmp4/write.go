package fmp4

import (
	"errors"
	"fmt"
	"math"
	"slices"

	mp4 "github.com/abema/go-mp4"
)

// Marshal writes the segment as one fragment of the track, which relies on none of the track's defaults.
func (s *Segment) Marshal(t *Track) ([]byte, error) {
	if len(s.Samples) == 0 || s.Samples[0].DecodeTime < 0 {
		return nil, errors.New("a segment needs samples, and a decode time that is not negative")
	}
	data := make([][]byte, len(s.Samples))
	next := s.Samples[0].DecodeTime
	for i, sample := range s.Samples {
		if sample.DecodeTime != next {
			return nil, fmt.Errorf("sample %d is decoded at %d, but the one before ends at %d", i, sample.DecodeTime, next)
		}
		data[i], next = sample.Data, next+int64(sample.Duration)
	}

	var e encoder
	tfhd, trun := s.run(t)
	tfdt := &mp4.Tfdt{BaseMediaDecodeTimeV1: uint64(s.Samples[0].DecodeTime)}
	tfdt.SetVersion(1)
	moof := func() []byte {
		return container("moof", e.leaf(&mp4.Mfhd{SequenceNumber: s.Sequence}), container("traf", e.leaf(tfhd), e.leaf(tfdt), e.leaf(trun)))
	}
	trun.DataOffset = int32(len(moof()) + headerSize)
	fragment := slices.Concat(slices.Concat(s.Events...), moof(), container("mdat", data...))

	var index []byte
	if s.Indexed {
		index = e.leaf(s.index(t, len(fragment), next))
	}
	return slices.Concat(s.Type, index, fragment), e.err
}

// run leaves out of trun the columns that a default in tfhd can stand for.
func (s *Segment) run(t *Track) (*mp4.Tfhd, *mp4.Trun) {
	tfhd := &mp4.Tfhd{TrackID: t.ID, DefaultSampleDuration: s.Samples[0].Duration, DefaultSampleFlags: sampleFlags(false)}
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

func (s *Segment) index(t *Track, size int, end int64) *mp4.Sidx {
	earliest := s.Samples[0].CompositionTime()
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
