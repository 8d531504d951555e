package report

import (
	"html/template"
	"image/color"
	"math"
	"strings"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	maxLinePoints = 400
	maxDots       = 700
)

// Style is how a series is drawn.
type Style int

// The styles. A long Line is thinned to means, a long Peaks to maxima and a
// long Troughs to minima, so that thinning cannot hide a crossing.
const (
	Line Style = iota
	Peaks
	Troughs
	Dashed
	Dots
	Steps
)

// Series is one named set of points. A NaN in Y is a gap.
type Series struct {
	Name  string
	X, Y  []float64
	Style Style
}

// Add appends a point.
func (s *Series) Add(x, y float64) { s.X, s.Y = append(s.X, x), append(s.Y, y) }

// Chart is some series on shared axes.
type Chart struct {
	Title, XLabel, YLabel string
	// Zone, if set, means that X is in Unix seconds, to be shown in that zone.
	Zone *time.Location
	LogX bool
	// Window, if not zero, fixes the axes at x from [0] to [1] and y from [2] to [3], and makes the chart square.
	Window [4]float64
	Series []Series
}

// palette is Okabe and Ito's, which the colour-blind can tell apart. page.html repeats it for the legends.
var palette = []color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xe6, 0x9f, 0x00, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff},
	{0xcc, 0x79, 0xa7, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x33, 0x33, 0x33, 0xff},
}

// thin returns a series' unbroken stretches, with no more points than can be seen.
func (s *Series) thin() (stretches []plotter.XYs) {
	stride := (len(s.X) + maxLinePoints - 1) / maxLinePoints
	if s.Style == Dots {
		stride = (len(s.X) + maxDots - 1) / maxDots
	}
	var points plotter.XYs
	for from := 0; from < len(s.X); from += stride {
		y, count := 0.0, 0.0
		for _, v := range s.Y[from:min(from+stride, len(s.Y))] {
			if math.IsNaN(v) || math.IsInf(v, 0) || count > 0 && s.Style == Dots {
				continue
			}
			switch count++; {
			case count == 1:
				y = v
			case s.Style == Peaks:
				y = max(y, v)
			case s.Style == Troughs:
				y = min(y, v)
			default:
				y += (v - y) / count
			}
		}
		if count > 0 {
			points = append(points, plotter.XY{X: s.X[from], Y: y})
		} else if len(points) > 0 {
			stretches, points = append(stretches, points), nil
		}
	}
	if len(points) > 0 {
		stretches = append(stretches, points)
	}
	return stretches
}

// SVG draws the chart. No name or title goes into it: the page prints those, escaped.
func (c Chart) SVG() (template.HTML, error) {
	p := plot.New()
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 0xea}, color.Gray{Y: 0xea}
	p.Add(grid)
	for i := range c.Series {
		if err := c.Series[i].addTo(p, palette[i%len(palette)]); err != nil {
			return "", err
		}
	}
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Tick.Label.Font.Variant, axis.Tick.Label.Font.Size, axis.Tick.Marker = "Sans", 9, plot.TickerFunc(numberTicks)
	}
	height := vg.Length(180)
	switch {
	case c.Window != [4]float64{}:
		p.X.Min, p.X.Max, p.Y.Min, p.Y.Max, height = c.Window[0], c.Window[1], c.Window[2], c.Window[3], 320
	case c.LogX && p.X.Min > 0 && p.X.Max > p.X.Min:
		p.X.Scale, p.X.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	case c.Zone != nil:
		p.X.Tick.Marker = plot.TickerFunc(c.timeTicks)
	}
	canvas := vgsvg.New(330, height)
	p.Draw(draw.Crop(draw.New(canvas), 0, -6, 0, -4))
	var out strings.Builder
	if _, err := canvas.WriteTo(&out); err != nil {
		return "", err
	}
	_, drawing, _ := strings.Cut(out.String(), "<svg") // without the XML preamble
	return template.HTML("<svg" + drawing), nil        //nolint:gosec // it holds numbers only
}

func (s *Series) addTo(p *plot.Plot, ink color.Color) error {
	for _, points := range s.thin() {
		if s.Style == Dots || len(points) == 1 {
			dots, err := plotter.NewScatter(points)
			if err != nil {
				return err
			}
			dots.GlyphStyle = draw.GlyphStyle{Color: ink, Radius: 1.2, Shape: draw.CircleGlyph{}}
			p.Add(dots)
			continue
		}
		line, err := plotter.NewLine(points)
		if err != nil {
			return err
		}
		line.Color, line.Width = ink, 1.2
		if s.Style == Dashed {
			line.Dashes = []vg.Length{4, 3}
		}
		if s.Style == Steps {
			line.StepStyle = plotter.PostStep
		}
		p.Add(line)
	}
	return nil
}

// numberTicks puts about five ticks at round numbers.
func numberTicks(lo, hi float64) (ticks []plot.Tick) {
	if !(hi-lo > 1e-9*math.Abs(hi)) {
		return []plot.Tick{{Value: lo, Label: Number(lo)}}
	}
	step := math.Pow(10, math.Floor(math.Log10((hi-lo)/6)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (hi-lo)/step > 6 {
			step *= factor
		}
	}
	for k := math.Ceil(lo / step); k*step <= hi; k++ {
		ticks = append(ticks, plot.Tick{Value: k * step, Label: Number(k*step + 0)})
	}
	return ticks
}

func (c Chart) timeTicks(lo, hi float64) (ticks []plot.Tick) {
	layout := "Jan 2 15h"
	if hi-lo > 200*86400 {
		layout = "Jan 2006"
	} else if hi-lo > 6*86400 {
		layout = "Jan 2"
	}
	for _, share := range []float64{0.125, 0.375, 0.625, 0.875} {
		at := math.Round((lo+share*(hi-lo))/3600) * 3600
		ticks = append(ticks, plot.Tick{Value: at, Label: time.Unix(int64(at), 0).In(c.Zone).Format(layout)})
	}
	return ticks
}
