package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"

	"ravencache/internal/mediatest"
	"ravencache/transrate"
)

// lowerRate is the share of a rung's bit rate at which a second reference is encoded.
const lowerRate = 0.8

// point is an encode's size, and its PSNR against the master.
type point struct{ bytes, psnr float64 }

// curve is two encodes of the master in two passes at preset medium.
type curve [2]point

// at is the PSNR of such an encode of any size nearby. It rises with the logarithm of the size.
func (c curve) at(bytes float64) float64 {
	return c[0].psnr + (c[1].psnr-c[0].psnr)*math.Log(bytes/c[0].bytes)/math.Log(c[1].bytes/c[0].bytes)
}

func compareQuality(ctx context.Context, out io.Writer, pairs []*pair) error {
	fmt.Fprint(out, "| Pair | Origin's rung, dB | Thorough: dB better | Bytes / origin's | Quick: dB better | Bytes / origin's |\n|---|--:|--:|--:|--:|--:|\n")
	curves := map[string]curve{}
	var sums [2]float64
	for _, p := range pairs {
		name := fmt.Sprint(p.master, p.to.height)
		reference, known := curves[name]
		if !known {
			var err error
			if reference, err = p.reference(ctx); err != nil {
				return err
			}
			curves[name] = reference
		}
		fmt.Fprintf(out, "| %s | %.1f |", p.name, reference[0].psnr)
		for i, quick := range [...]bool{false, true} {
			made, err := p.measureMade(ctx, quick)
			if err != nil {
				return fmt.Errorf("%s: %w", p.name, err)
			}
			sums[i] += made.psnr - reference.at(made.bytes)
			fmt.Fprintf(out, " %+.2f | %.2f |", made.psnr-reference.at(made.bytes), made.bytes/reference[0].bytes)
		}
		fmt.Fprintln(out)
	}
	_, err := fmt.Fprintf(out, "| Mean | | %+.2f | | %+.2f | |\n\n", sums[0]/float64(len(pairs)), sums[1]/float64(len(pairs)))
	return err
}

func (p *pair) reference(ctx context.Context) (c curve, err error) {
	o, height := p.options, p.to.height
	o.Heights = []int{height}
	o.Args = map[int][]string{height: {"-preset", "medium", "-b:v", strconv.Itoa(int(lowerRate * float64(mediatest.Bandwidth(height))))}}
	lower, err := encode(ctx, o)
	if err != nil {
		return c, err
	}
	if c[0], err = p.measure(ctx, p.to); err == nil {
		c[1], err = p.measure(ctx, lower[0])
	}
	return c, err
}

func (p *pair) measureMade(ctx context.Context, quick bool) (point, error) {
	e, err := transrate.New(ctx, ample)
	if err != nil {
		return point{}, err
	}
	defer e.Close()
	made := rung{height: p.to.height, init: p.to.init}
	for n := range p.from.segments {
		if quick {
			hurry(e)
		}
		segment, err := e.Run(ctx, p.job(n))
		if err != nil {
			return point{}, err
		}
		made.segments = append(made.segments, segment)
	}
	return p.measure(ctx, made)
}

func (p *pair) measure(ctx context.Context, r rung) (point, error) {
	master, err := os.ReadFile(p.master)
	if err != nil {
		return point{}, err
	}
	rate, _ := strconv.Atoi(p.options.FrameRate)
	filters := fmt.Sprintf("trim=end_frame=%d,scale=%d:%d", int(p.options.Seconds)*rate, mediatest.Width(r.height), r.height)
	psnr, _, err := mediatest.PSNR(ctx, r.stream(), master, filters)
	return point{float64(r.bytes()), psnr}, err
}
