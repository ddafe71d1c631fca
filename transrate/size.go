package transrate

import (
	"cmp"
	"math"
	"slices"
	"time"

	"ravencache/transrate/internal/media"
)

const (
	// shortestAllowance lets a stub of a few frames pay for its IDR picture.
	shortestAllowance = 250 * time.Millisecond
	// soleExampleShare is the least that counts of one example, if the manifest suggests less.
	soleExampleShare = 0.9
	// pixelExponent gives a ladder's bits from its pixels, on the generous side: 0.7 to 0.75 is usual.
	pixelExponent = 0.6

	// These are factors between the bit rates of sources. A harder scene needs an example of its own.
	sameScene, harderScene = 1.4, 2
	maxScenes              = 12
)

// overhead is what a container adds to an empty segment once it has pictures.
type overhead struct {
	perPicture int     // may be negative, where an empty picture takes a packet
	share      float64 // of the pictures' bytes
	// padding is the most that it adds for reasons of its own. Half of that is usual.
	padding int
}

func (p *plan) planSize() error {
	length, levelsRate := p.spanIn(p.target).length, p.target.format.MaxBitRate
	bandwidth := cmp.Or(max(p.job.Bandwidth, 0), levelsRate)
	if f := p.job.Finding; f != nil { // some packagers declare a mean, or leave out the container
		bandwidth = max(bandwidth, f.peakRate)
	}
	order := make([]int, len(p.shown))
	for n := range order {
		order[n] = n
	}
	empty, err := p.marshal(make([]media.Picture, len(order)), order)
	if err != nil {
		return refuseInput(sourceName, err)
	}
	extra := p.container.overhead()
	room := int(float64(bytesAt(bandwidth, length)-len(empty)-extra.perPicture*len(order)) / (1 + extra.share))
	if room <= 0 {
		return refuse(ReasonOverBandwidth, "%d bit/s leave no room for pictures", bandwidth)
	}
	expected, err := p.expectedBytes(room)
	p.allowance = bytesAt(bandwidth, length) + extra.padding
	p.pictureBytes = min(room, expected, bytesAt(levelsRate, length))
	p.pictureBytes -= min(extra.padding/2, p.pictureBytes/8)
	return err
}

// bytesAt is what a bit rate gives a segment.
func bytesAt(bitRate int, length time.Duration) int {
	return min(int(float64(bitRate)/8*max(length, shortestAllowance).Seconds()), maxSegmentSize)
}

// scene has the sizes of the examples whose sources took about equally many bytes a second.
// How much smaller a lower rung is depends on that: grain and fine detail are lost in scaling.
type scene struct {
	rate                     int64
	sourceBytes, targetBytes int64
}

func rateOf(source *clip, length time.Duration) int64 {
	return max(int64(float64(source.sliceBytes)/max(length, shortestAllowance).Seconds()), 1)
}

// apart is the factor, 1 or more, between the scene's rate and another.
func (s scene) apart(rate int64) float64 {
	return float64(max(s.rate, rate)) / float64(max(min(s.rate, rate), 1))
}

// nearestScene panics if there are no scenes.
func nearestScene(scenes []scene, rate int64) scene {
	return slices.MinFunc(scenes, func(a, b scene) int { return cmp.Compare(a.apart(rate), b.apart(rate)) })
}

func withScene(scenes []scene, added scene) []scene {
	scenes = slices.Clone(scenes)
	for i, s := range scenes {
		if s.apart(added.rate) < sameScene {
			scenes[i].sourceBytes, scenes[i].targetBytes = s.sourceBytes+added.sourceBytes, s.targetBytes+added.targetBytes
			return scenes
		}
	}
	return append(scenes[max(len(scenes)+1-maxScenes, 0):], added)
}

// expectedBytes is the likely size of the origin's own pictures. A declared bandwidth is often
// a peak. Where the source found the scene easy, so did the origin's rung.
func (p *plan) expectedBytes(room int) (int, error) {
	job, f := p.job, p.job.Finding
	var ratio, declared float64
	if job.SourceBandwidth > 0 {
		declared = float64(job.Bandwidth) / float64(job.SourceBandwidth)
	}
	switch {
	case f != nil && len(f.scenes) > 0:
		rate := rateOf(p.source, p.spanIn(p.target).length)
		if !job.Last && !slices.ContainsFunc(f.scenes, func(s scene) bool { return rate <= harderScene*s.rate }) {
			return 0, refuse(ReasonUnlearned, "the scene is much harder than any example was")
		}
		nearest := nearestScene(f.scenes, rate)
		ratio = float64(nearest.targetBytes) / float64(max(nearest.sourceBytes, 1))
		if declared > 0 && f.examples == 1 { // an encoder's opening segment, say, is unlike the rest
			ratio = min(ratio, max(declared, soleExampleShare*ratio))
		}
	case declared > 0: // the two peaks may be unlike, so the pixels have a say too
		byPixels := math.Pow(sizeOf(p.target.format).pixels()/sizeOf(p.source.format).pixels(), pixelExponent)
		ratio = min(declared, byPixels)
	default:
		return max(room/4, p.source.sliceBytes), nil
	}
	return int(min(ratio*float64(p.source.sliceBytes), maxSegmentSize)), nil
}
