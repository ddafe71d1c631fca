// Package chart draws a figure's table as SVG.
package chart

import (
	"bytes"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"ravencache/sim/papers/internal/study"
)

// Sizes in points.
const (
	panelWidth  = 240
	panelHeight = 200
	minWidth    = 480
	lineHeight  = 16
	margin      = 8
)

// SVG draws one panel for each of the figure's metrics, with 95% confidence intervals and one legend.
func SVG(t study.Table) ([]byte, error) {
	panels := make([]*plot.Plot, len(t.Panels))
	for i, m := range t.Panels {
		var err error
		if panels[i], err = panel(t, m); err != nil {
			return nil, err
		}
	}
	width := vg.Length(max(minWidth, panelWidth*len(panels)))
	entries := layOutLegend(t.Schemes, width)
	legendHeight := entries[len(entries)-1].Y + lineHeight + margin
	height := legendHeight + panelHeight + lineHeight + margin

	svg := vgsvg.New(width, height)
	canvas := draw.New(svg)
	// Without a ground of its own the black text vanishes on a dark page.
	canvas.SetColor(color.White)
	canvas.Fill(canvas.Path())
	canvas.FillText(label(11), vg.Point{X: margin, Y: height - lineHeight + 4}, t.Title)
	area := draw.Crop(canvas, margin, -2*margin, legendHeight, -lineHeight-margin)
	tiles := plot.Align([][]*plot.Plot{panels}, draw.Tiles{Rows: 1, Cols: len(panels), PadX: 2 * margin}, area)
	for i, p := range panels {
		p.Draw(tiles[0][i])
	}
	for i, at := range entries {
		line, glyph := style(t.Schemes, i)
		y := legendHeight - lineHeight + 2 - at.Y
		canvas.StrokeLine2(line, at.X, y, at.X+20, y)
		canvas.DrawGlyph(glyph, vg.Point{X: at.X + 10, Y: y})
		canvas.FillText(label(9), vg.Point{X: at.X + 24, Y: y}, t.Schemes[i])
	}
	var b bytes.Buffer
	if _, err := svg.WriteTo(&b); err != nil {
		return nil, err
	}
	return compact(b.Bytes()), nil
}

// layOutLegend returns each entry's offset, rightwards and downwards.
func layOutLegend(schemes []string, width vg.Length) []vg.Point {
	var entries []vg.Point
	at := vg.Point{X: margin}
	for _, s := range schemes {
		w := label(9).Width(s)*1.2 + 32 // a viewer may substitute a wider font
		if at.X > margin && at.X+w > width {
			at = vg.Point{X: margin, Y: at.Y + lineHeight}
		}
		entries = append(entries, at)
		at.X += w
	}
	return entries
}

type intervals struct {
	plotter.XYs
	plotter.YErrors
}

func panel(t study.Table, m study.Metric) (*plot.Plot, error) {
	column := m.Column()
	p := plot.New()
	p.BackgroundColor = nil
	p.X.Label.Text, p.Y.Label.Text = t.XLabel, column.Label
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = label(9).Font, label(8).Font
		axis.Tick.Length, axis.Label.Padding = 3, 3
		axis.Tick.Marker = plot.TickerFunc(roundTicks)
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 225}
	p.Add(grid)

	// Drawn last to first, so that the paper's own scheme lies on top.
	for i, scheme := range slices.Backward(t.Schemes) {
		var points plotter.XYs
		var bars intervals
		for _, x := range t.Xs {
			v := t.At(scheme, x, m)
			if len(v) == 0 || column.Log && v.Mean() <= 0 {
				continue
			}
			point := plotter.XY{X: x, Y: v.Mean()}
			points = append(points, point)
			if e := v.Margin(); e > 0 && (!column.Log || e < point.Y) {
				bars.XYs = append(bars.XYs, point)
				bars.YErrors = append(bars.YErrors, struct{ Low, High float64 }{min(e, point.Y), e})
			}
		}
		if len(points) == 0 {
			continue
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return nil, err
		}
		line.LineStyle, marks.GlyphStyle = style(t.Schemes, i)
		thin := draw.LineStyle{Color: line.Color, Width: 0.6}
		p.Add(line, marks)
		if len(bars.XYs) > 0 {
			p.Add(&plotter.YErrorBars{XYs: bars.XYs, YErrors: bars.YErrors, LineStyle: thin, CapWidth: 3})
		}
	}
	if len(t.Xs) <= 7 {
		p.X.Tick.Marker = plot.TickerFunc(func(_, _ float64) []plot.Tick { return ticksAt(t.Xs) })
	}
	if column.Log && p.Y.Min > 0 && p.Y.Min <= p.Y.Max {
		p.Y.Min, p.Y.Max = math.Pow(10, math.Floor(math.Log10(p.Y.Min))), math.Pow(10, math.Floor(math.Log10(p.Y.Max))+1)
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: 1}
	}
	return p, nil
}

// roundTicks gives about five ticks at multiples of 1, 2 or 5.
func roundTicks(lo, hi float64) []plot.Tick {
	step := math.Pow(10, math.Floor(math.Log10((hi-lo)/7)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (hi-lo)/step > 7 {
			step *= factor
		}
	}
	var at []float64
	for n := math.Ceil(lo / step); n*step <= hi && len(at) < 10; n++ {
		at = append(at, n*step+0) // adding 0 turns -0 into 0
	}
	return ticksAt(at)
}

func ticksAt(values []float64) []plot.Tick {
	ticks := make([]plot.Tick, len(values))
	for i, v := range values {
		ticks[i] = plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'g', 6, 64)}
	}
	return ticks
}

func label(size vg.Length) text.Style {
	return text.Style{
		Color: color.Black, YAlign: text.YCenter, Handler: plot.DefaultTextHandler,
		Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
	}
}

// style tells schemes apart by shape as well as by colour, from Okabe and Ito's palette for colour-blind readers.
func style(schemes []string, i int) (draw.LineStyle, draw.GlyphStyle) {
	colours := []uint32{0x0072b2, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x777777}
	shapes := []draw.GlyphDrawer{
		draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.SquareGlyph{}, draw.TriangleGlyph{}, draw.RingGlyph{}, draw.PlusGlyph{},
	}
	rgb, shape := colours[i%len(colours)], shapes[i%len(shapes)]
	line := draw.LineStyle{Width: 1.1}
	switch {
	case schemes[i] == study.Product:
		rgb, shape, line.Width = 0xd55e00, draw.CircleGlyph{}, 1.8
	case strings.HasPrefix(schemes[i], study.Optimal):
		rgb, shape, line.Dashes = 0, draw.CrossGlyph{}, []vg.Length{4, 2}
	}
	line.Color = color.RGBA{R: uint8(rgb >> 16), G: uint8(rgb >> 8), B: uint8(rgb), A: 255}
	return line, draw.GlyphStyle{Color: line.Color, Radius: 2.2, Shape: shape}
}
