package guess

import (
	"cmp"
	"maps"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ravencache/raven"
)

var (
	notVideo         = regexp.MustCompile(`(?i)audio|aac|ac-?3|ec-?3|\.(m4a|cmfa|isma|cmft|vtt|webvtt)\b|subtitle|^a\d|#-a\d`)
	inSoundDirectory = regexp.MustCompile(`(?i)/(audio|subtitles?|text)/(\*/)?[^/]*$`)
	heightSign       = regexp.MustCompile(`(?:^|\D)(144|180|216|234|240|270|288|360|396|432|480|540|576|720|1080|1440|2160)(?:p|\D*$)`)
)

// laddersOf groups renditions. Each ladder's are in ascending order of size.
func laddersOf(renditions []*rendition) (ladders [][]*rendition) {
	byTitle := map[string][]*rendition{}
	for _, r := range renditions {
		byTitle[r.title] = append(byTitle[r.title], r)
	}
	for _, title := range slices.Sorted(maps.Keys(byTitle)) {
		siblings := byTitle[title]
		slices.SortStableFunc(siblings, func(a, b *rendition) int { return cmp.Compare(a.meanSize(), b.meanSize()) })
		// Sound is the smallest, and is fetched beside a picture.
		smallest := siblings[0]
		smallest.isSound = len(siblings) > 1 && smallest.paired*2 > smallest.requests
		rungs := slices.DeleteFunc(slices.Clone(siblings), func(r *rendition) bool { return !r.isVideo() })
		if !areRungs(rungs) {
			rungs = nil
		} else {
			ladders = append(ladders, rungs)
		}
		for _, r := range siblings {
			if rungs == nil || !r.isVideo() {
				ladders = append(ladders, []*rendition{r})
			}
		}
	}
	return ladders
}

// isVideo goes by the ends of the path alone, since a title's own name may hold any word.
func (r *rendition) isVideo() bool {
	return !r.isSound && !notVideo.MatchString(r.name) && !notVideo.MatchString(path.Base(r.title)) && !inSoundDirectory.MatchString(r.title)
}

func areRungs(siblings []*rendition) bool {
	var all habits
	named := true
	for _, r := range siblings {
		all.add(r.habits)
		named = named && r.named
	}
	// A viewer who goes on to another title starts it from the beginning, which is no switch.
	return len(siblings) > 0 && len(siblings) <= mostRungs && (named || all.switches*100 > all.steps)
}

func (r *rendition) meanSize() int64 {
	var sum int64
	for file := range r.numbers {
		sum += file.Size
	}
	return sum / int64(len(r.numbers))
}

// describe makes the ladder, and gives its files their places. Positions count the numbers
// that the log has, since those may be times.
func describe(rungs []*rendition, id uint64) {
	var all habits
	var numbers []uint64
	for _, r := range rungs {
		all.add(r.habits)
		numbers = slices.AppendSeq(numbers, maps.Values(r.numbers))
	}
	slices.Sort(numbers)
	if numbers = slices.Compact(numbers); len(numbers) < 2 { // a file with a number in its name
		return
	}
	video := rungs[0].isVideo()
	ladder := &raven.Ladder{ID: id, Title: rungs[0].title, SegmentDuration: all.segmentDuration(), Live: all.isLive(), Video: video}
	// A URL shows no codec, except that WebM holds none that the server encodes.
	ladder.Transratable = video && !strings.EqualFold(path.Ext(ladder.Title), ".webm")
	for rank, r := range rungs {
		rung := raven.Rung{Kbps: max(int(float64(r.meanSize())*8/1000/ladder.SegmentDuration.Seconds()), 1)}
		if height := heightSign.FindStringSubmatch(r.name); height != nil && video {
			rung.Height, _ = strconv.Atoi(height[1])
		}
		ladder.Rungs = append(ladder.Rungs, rung)
		for file, n := range r.numbers {
			position, _ := slices.BinarySearch(numbers, n)
			file.Ladder, file.Rung, file.Position = ladder, rank, int64(position)
		}
	}
}
