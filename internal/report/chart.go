package report

import (
	"html/template"
	"image/color"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	// MaxLinePoints is the length from which a line is thinned.
	MaxLinePoints = 400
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
	// Bars stand on zero. With a Zone, they are months, and X is each one's start.
	Bars
)

// Series is one named set of points. A NaN in Y is a gap.
type Series struct {
	Name  string
	X, Y  []float64
	Style Style
}

// Add appends a point.
func (s *Series) Add(x, y float64) {
	s.X = append(s.X, x)
	s.Y = append(s.Y, y)
}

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

// The greys show on a light page and on a dark one.
var (
	axisGrey = color.Gray{Y: 0x88}
	gridGrey = color.NRGBA{R: 0x88, G: 0x88, B: 0x88, A: 0x30}
)

// thin returns a series' unbroken stretches, with no more points than can be seen.
func (s *Series) thin() (stretches []plotter.XYs) {
	most := MaxLinePoints
	if s.Style == Dots {
		most = maxDots
	}
	stride := (len(s.X) + most - 1) / most
	var points plotter.XYs
	for from := 0; from < len(s.X); from += stride {
		if point, ok := s.standIn(from, min(from+stride, len(s.Y))); ok {
			points = append(points, point)
		} else if len(points) > 0 {
			stretches = append(stretches, points)
			points = nil
		}
	}
	if len(points) > 0 {
		stretches = append(stretches, points)
	}
	return stretches
}

// standIn returns the one point that is drawn for some neighbours, unless all are gaps.
func (s *Series) standIn(from, to int) (point plotter.XY, ok bool) {
	count := 0.0
	for k := from; k < to; k++ {
		y := s.Y[k]
		if math.IsNaN(y) || math.IsInf(y, 0) {
			continue
		}
		count++
		switch {
		case count == 1:
			point = plotter.XY{X: s.X[k], Y: y}
		case s.Style == Dots:
			return point, true
		case s.Style == Peaks:
			point.Y = max(point.Y, y)
		case s.Style == Troughs:
			point.Y = min(point.Y, y)
		default:
			point.Y += (y - point.Y) / count
		}
	}
	return point, count > 0
}

// SVG draws the chart. No name or title goes into it: the page prints those, escaped.
func (c Chart) SVG() (template.HTML, error) {
	p := newPlot()
	for i := range c.Series {
		if err := c.Series[i].addTo(p, ink(i)); err != nil {
			return "", err
		}
	}
	height := vg.Length(180)
	switch {
	case c.Window != [4]float64{}:
		p.X.Min, p.X.Max = c.Window[0], c.Window[1]
		p.Y.Min, p.Y.Max = c.Window[2], c.Window[3]
		height = 320
	case c.LogX && p.X.Min > 0 && p.X.Max > p.X.Min:
		p.X.Scale = plot.LogScale{}
		p.X.Tick.Marker = plot.LogTicks{Prec: -1}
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

// newPlot returns bare axes and a grid, on the page's own background.
func newPlot() *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	grid := plotter.NewGrid()
	grid.Vertical.Color = gridGrey
	grid.Horizontal.Color = gridGrey
	p.Add(grid)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Color = axisGrey
		axis.Tick.Color = axisGrey
		axis.Tick.Label.Font.Variant = "Sans"
		axis.Tick.Label.Font.Size = 9
		axis.Tick.Marker = plot.TickerFunc(numberTicks)
	}
	return p
}

func (c Chart) hasBars() bool {
	return slices.ContainsFunc(c.Series, func(s Series) bool { return s.Style == Bars })
}

func (s *Series) addTo(p *plot.Plot, ink color.Color) error {
	for _, points := range s.thin() {
		shape, err := s.shape(points, ink)
		if err != nil {
			return err
		}
		p.Add(shape)
	}
	return nil
}

func (s *Series) shape(points plotter.XYs, ink color.Color) (plot.Plotter, error) {
	if s.Style == Bars {
		return bars(points, ink)
	}
	if s.Style == Dots || len(points) == 1 {
		dots, err := plotter.NewScatter(points)
		if err != nil {
			return nil, err
		}
		dots.GlyphStyle = draw.GlyphStyle{Color: ink, Radius: 1.2, Shape: draw.CircleGlyph{}}
		return dots, nil
	}
	line, err := plotter.NewLine(points)
	if err != nil {
		return nil, err
	}
	line.Color = ink
	line.Width = 1.2
	if s.Style == Dashed {
		line.Dashes = []vg.Length{4, 3}
	}
	if s.Style == Steps {
		line.StepStyle = plotter.PostStep
	}
	return line, nil
}

// bars returns a bar for each point, all a little narrower than the least distance between two.
func bars(points plotter.XYs, ink color.Color) (plot.Plotter, error) {
	spacing := 1.0
	for k := 1; k < len(points); k++ {
		if distance := points[k].X - points[k-1].X; k == 1 || distance < spacing {
			spacing = distance
		}
	}
	var outlines []plotter.XYer
	for _, top := range points {
		left := top.X - 0.4*spacing
		right := top.X + 0.4*spacing
		outlines = append(outlines, plotter.XYs{{X: left}, {X: left, Y: top.Y}, {X: right, Y: top.Y}, {X: right}})
	}
	polygon, err := plotter.NewPolygon(outlines...)
	if err != nil {
		return nil, err
	}
	polygon.Color = ink
	polygon.Width = 0
	return polygon, nil
}
