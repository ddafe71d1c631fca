package fmp4

import (
	"errors"
	"fmt"

	mp4 "github.com/abema/go-mp4"

	"ravencache/transrate/internal/media"
)

const (
	stsdHeaderSize  = 8
	visualEntrySize = 78
	maxTracks       = 16
)

// Track is a track of an init segment.
type Track struct {
	media.Track // only of the video
	ID          uint32
	// Others are the tracks beside the video.
	Others []*Track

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
	t := &Track{ID: tkhd.TrackID}
	t.Timescale, t.Orientation = mdhd.Timescale, [4]int32{tkhd.Matrix[0], tkhd.Matrix[1], tkhd.Matrix[3], tkhd.Matrix[4]}
	if err := t.readSampleEntry(mdia); err != nil {
		return nil, err
	}
	if err := t.readDefaults(moov); err != nil {
		return nil, err
	}
	if err := t.readEdits(moov, trak); err != nil {
		return nil, err
	}
	if err := t.readOthers(moov); err != nil {
		return nil, err
	}
	return t, nil
}

func (t *Track) readOthers(moov boxes) error {
	traks := moov.all("trak")
	if len(traks) > maxTracks {
		return fmt.Errorf("%w: more than %d tracks", media.ErrLayout, maxTracks)
	}
	for _, b := range traks {
		trak, err := split(b.payload)
		var tkhd mp4.Tkhd
		if err == nil {
			err = trak.decode(&tkhd)
		}
		if err == nil && tkhd.TrackID != t.ID {
			other := &Track{ID: tkhd.TrackID}
			t.Others, err = append(t.Others, other), other.readDefaults(moov)
		}
		if err != nil {
			return err
		}
	}
	return nil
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
			return nil, fmt.Errorf("%w: several video tracks", media.ErrLayout)
		}
		video = trak
	}
	if video == nil {
		return nil, media.ErrNoVideo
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
		return media.ErrEncrypted
	case len(entries) > 1:
		return fmt.Errorf("%w: %d sample entries", media.ErrLayout, len(entries))
	}
	entry := entries[0]
	configuration, readRecord := "avcC", t.readAVCC
	switch t.InBand = entry.kind == "avc3" || entry.kind == "hev1"; entry.kind {
	case "avc1", "avc3":
	case "hvc1", "hev1":
		t.Coding, configuration, readRecord = media.HEVC, "hvcC", t.readHVCC
	default:
		return fmt.Errorf("%w: the sample entry is %q", media.ErrCodec, entry.kind)
	}
	children, err := split(entry.payload[min(visualEntrySize, len(entry.payload)):])
	if err != nil {
		return fmt.Errorf("%s: %w", entry.kind, err)
	}
	for _, layered := range []string{"dvcC", "dvvC", "mvcC", "svcC", "lhvC"} {
		if children.has(layered) {
			return fmt.Errorf("%w: it has a further layer (%s)", media.ErrCodec, layered)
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
	record, err := children.first(configuration)
	if err != nil {
		return err
	}
	return readRecord(record.payload)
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
		case start == -1 && i == 0 && mvhd.Timescale > 0 && length < media.MaxTime:
			var ok bool
			if t.Delay, ok = media.Rescale(int64(length), mvhd.Timescale, t.Timescale); !ok {
				return fmt.Errorf("elst: an empty edit of length %d", length)
			}
		case start >= 0 && start < media.MaxTime && edit.MediaRateInteger == 1 && i == len(elst.Entries)-1:
			t.MediaTime = start
		default:
			return fmt.Errorf("%w: the edit list does more than shift the track", media.ErrLayout)
		}
	}
	return nil
}
