package mpegts

import (
	"errors"
	"fmt"
	"math"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// maxSamples is the most pictures in a segment: over two minutes at 60 a second.
const maxSamples = 8192

// Segment is a parsed segment. It refers to its input.
type Segment struct {
	// Samples are the pictures in decoding order, as byte streams. Their times run on across a wrap.
	Samples []media.Sample

	*program
	packets []packet
}

// Track describes the video.
func (p *program) Track() media.Track {
	return media.Track{Coding: p.coding, Timescale: Timescale, InBand: true, LengthSize: nal.ByteStream}
}

func split(data []byte) ([]packet, error) {
	if len(data)%packetSize != 0 {
		return nil, errors.New("the segment ends inside a packet")
	}
	packets := make([]packet, len(data)/packetSize)
	for i := range packets {
		const transportError = 0x80
		p := packet(data[i*packetSize : (i+1)*packetSize])
		switch packets[i] = p; {
		case p[0] != syncByte || p[1]&transportError != 0:
			return nil, fmt.Errorf("packet %d is damaged", i)
		case p.isScrambled():
			return nil, media.ErrEncrypted
		}
	}
	return packets, nil
}

// Parse reads a segment in which each PES packet of the video is one picture.
func Parse(data []byte) (s *Segment, err error) {
	s = new(Segment)
	if s.packets, err = split(data); err != nil {
		return nil, err
	}
	if s.program, err = readProgram(s.packets); err != nil {
		return nil, err
	}
	var pictures []pes
	for _, p := range s.packets {
		if p.pid() != s.videoPID || !p.hasPayload() {
			continue
		}
		if p.startsUnit() {
			pictures = append(pictures, nil)
		}
		if len(pictures) == 0 || len(pictures) > maxSamples {
			return nil, fmt.Errorf("%w: it begins inside a picture, or has more than %d", media.ErrLayout, maxSamples)
		}
		pictures[len(pictures)-1] = append(pictures[len(pictures)-1], p.payload()...)
	}
	if s.Samples, err = samplesOf(pictures); err != nil {
		return nil, err
	}
	return s, nil
}

// samplesOf takes the last picture to last as long as the one before it.
func samplesOf(pictures []pes) ([]media.Sample, error) {
	if len(pictures) < 2 {
		return nil, fmt.Errorf("%w: %d pictures do not show a frame rate", media.ErrLayout, len(pictures))
	}
	samples := make([]media.Sample, len(pictures))
	for i, picture := range pictures {
		stamps := picture.stamps()
		if len(stamps) == 0 {
			return nil, fmt.Errorf("%w: picture %d has no time", media.ErrLayout, i)
		}
		decoded := readStamp(stamps[len(stamps)-1])
		offset, step := sinceTime(readStamp(stamps[0]), decoded), int64(1)
		if i > 0 {
			step = sinceTime(decoded, samples[i-1].DecodeTime)
			decoded, samples[i-1].Duration = samples[i-1].DecodeTime+step, uint32(step)
		}
		if picture.isCut() || step <= 0 || step > math.MaxInt32 || offset < 0 || offset > math.MaxInt32 {
			return nil, fmt.Errorf("picture %d is cut short, or out of time", i)
		}
		samples[i] = media.Sample{DecodeTime: decoded, Offset: int32(offset), Duration: uint32(step), Sync: i == 0, Data: picture.data()}
	}
	return samples, nil
}
