package report

import (
	"fmt"
	"image/color"
	"math"

	"gonum.org/v1/plot/palette"
)

// firstInks are Okabe and Ito's, which the colour-blind can tell apart. A grey stands for their black, to show in the dark.
var firstInks = []color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xe6, 0x9f, 0x00, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff},
	{0xcc, 0x79, 0xa7, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x80, 0x80, 0x80, 0xff},
}

// ink returns the colour of a chart's series i. After the first inks, each hue
// is a golden angle from the one before, so that none comes twice.
func ink(i int) color.RGBA {
	if i < len(firstInks) {
		return firstInks[i]
	}
	const violet = 0.76 // the widest gap among the first inks
	k := i - len(firstInks)
	hue := math.Mod(violet+float64(k)/math.Phi, 1)
	shade := palette.HSVA{H: hue, S: []float64{0.65, 0.9}[k%2], V: []float64{0.85, 0.6, 0.72}[k%3], A: 1}
	r, g, b, _ := shade.RGBA()
	return color.RGBA{R: uint8(r >> 8), G: uint8(g >> 8), B: uint8(b >> 8), A: 0xff}
}

// inkCode returns that colour as CSS writes it.
func inkCode(i int) string {
	c := ink(i)
	return fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B)
}

// Key returns the class that draws a series' mark in a legend.
func (s Series) Key() string {
	switch s.Style {
	case Dashed:
		return "dashed"
	case Dots:
		return "dot"
	case Bars:
		return "bar"
	default:
		return "line"
	}
}
