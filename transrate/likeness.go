package transrate

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"time"

	"ravencache/internal/pause"
)

// Two rungs are compared as thumbnails, in which compression leaves little trace.
const (
	// A thumbnail's cell stands for a square of the target that has this side at least.
	smallestCell          = 16
	mostColumns, mostRows = 32, 18
	// maxThumbnails is how many pictures are compared.
	maxThumbnails = 60
	// studyPatience is how long a comparison waits for the budget, and for those before it.
	studyPatience = 20 * time.Second

	// These are in levels of 255. The first catches another crop, grade or moment; the second a logo or a subtitle.
	maxDeviation = 4.0  // the root mean square over all cells and pictures
	maxBias      = 12.0 // the mean of any one cell over all pictures
)

// comparePictures refuses a pair whose rungs do not show the same.
func (e *Engine) comparePictures(ctx context.Context, s study) error {
	if err := e.awaitTurnToStudy(ctx); err != nil {
		return err
	}
	defer func() { <-e.studying }()
	grid := size{min(max(s.example.format.Width/smallestCell, 1), mostColumns), min(max(s.example.format.Height/smallestCell, 1), mostRows)}
	ours, err := e.thumbnails(ctx, s.source, s.step, grid)
	if err != nil {
		return err
	}
	theirs, err := e.thumbnails(ctx, s.example, 1, grid)
	if err != nil {
		return err
	}
	if len(ours) != len(theirs) || len(ours) == 0 || len(ours)%thumbnailBytes(grid) != 0 {
		return refuse(ReasonFFmpegFailed, "ffmpeg gave %d and %d bytes of thumbnails", len(ours), len(theirs))
	}
	if deviation, bias := difference(ours, theirs, thumbnailBytes(grid)); deviation > maxDeviation || bias > maxBias {
		return refuse(ReasonPicture, "the rungs differ by %.1f levels overall, and by %.1f in one place", deviation, bias)
	}
	return nil
}

// awaitTurnToStudy takes e.studying, unless it fails.
func (e *Engine) awaitTurnToStudy(ctx context.Context) error {
	const lookEvery = 50 * time.Millisecond
	waiting, cancel := context.WithTimeout(ctx, studyPatience)
	defer cancel()
	for waiting.Err() == nil {
		select {
		case e.studying <- struct{}{}:
			if e.affordsStudy() {
				return nil
			}
			<-e.studying
			pause.For(waiting, lookEvery)
		case <-waiting.Done():
		}
	}
	if ctx.Err() != nil {
		return abandoned(ctx)
	}
	return Refusal{ReasonBudget, "the CPU budget has no room to compare the rungs"}
}

func (e *Engine) affordsStudy() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.budget.affordsStudy(time.Now())
}

// thumbnailBytes is for three planes.
func thumbnailBytes(grid size) int { return 3 * grid.width * grid.height }

func (e *Engine) thumbnails(ctx context.Context, c *clip, step int, grid size) ([]byte, error) {
	e.mu.Lock()
	if e.closed.Err() != nil {
		e.mu.Unlock()
		return nil, errClosed
	}
	e.jobs.Add(1)
	e.mu.Unlock()
	defer e.jobs.Done()

	const anyRate = 25
	filters := fmt.Sprintf("framestep=%d,scale=%d:%d:flags=area+accurate_rnd,format=yuv444p", step, grid.width, grid.height)
	args := append(decoderArgs(c.codec, anyRate), "-vf", filters, "-frames:v", strconv.Itoa(maxThumbnails), "-f", "rawvideo", "pipe:1")
	result, err := e.filter(ctx, args, c.stream, maxThumbnails*thumbnailBytes(grid))

	e.mu.Lock()
	defer e.mu.Unlock()
	e.budget.chargeStudy(time.Now(), result.CPU)
	e.totals.CPU += result.CPU
	return result.Output, err
}

func difference(a, b []byte, thumbnailSize int) (deviation, bias float64) {
	sums := make([]float64, thumbnailSize)
	var squares float64
	for i := range a {
		d := float64(a[i]) - float64(b[i])
		sums[i%thumbnailSize] += d
		squares += d * d
	}
	for _, sum := range sums {
		bias = max(bias, math.Abs(sum)/float64(len(a)/thumbnailSize))
	}
	return math.Sqrt(squares / float64(len(a))), bias
}
