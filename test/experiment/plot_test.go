//go:build linux

package experiment

import (
	"bytes"
	"fmt"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// The plot is a table of bars: a row for each contender, a column for each figure.
const (
	nameWidth, columnWidth, courseGap = 132, 108, 16
	rowHeight, headHeight, footHeight = 21, 66, 26
	// pointsPerMbps is the one scale of all the bars.
	pointsPerMbps = 19
	// notableLoss is where a rate stops meaning a watchable picture.
	notableLoss = 0.05
)

var (
	ink       = color.Gray{0x22}
	faintInk  = color.Gray{0x66}
	peerBar   = color.Gray{0xb0}
	policyBar = color.RGBA{0x8f, 0xc3, 0xe4, 0xff}
	mainBar   = color.RGBA{0x00, 0x72, 0xb2, 0xff}
)

// column is a figure. The first of a course has the course's title and setting.
type column struct {
	title, setting, name string
	value                func(outcome) (kbps, loss float64)
}

var columns = []column{
	{
		"A congested link", "Four TCP flows fill one 5 Mbit/s link; a second server has another path", "Viewers behind it",
		func(o outcome) (float64, float64) { return o.congested, 0 },
	},
	{"", "", "Viewers elsewhere", func(o outcome) (float64, float64) { return o.clear, 0 }},
	{"", "", "Each TCP flow", func(o outcome) (float64, float64) { return o.tcp, 0 }},
	{
		"One slow viewer", "One of 30 viewers has a 1 Mbit/s link", "The other 29",
		func(o outcome) (float64, float64) { return o.others, 0 },
	},
	{"", "", "The slow viewer", func(o outcome) (float64, float64) { return o.slow, o.slowLoss }},
}

func plotComparison(outcomes []outcome) []byte {
	width := vg.Length(nameWidth + len(columns)*columnWidth + courseGap)
	height := vg.Length(headHeight + len(outcomes)*rowHeight + footHeight)
	svg := vgsvg.New(width, height)
	c := draw.New(svg)
	box := func(fill color.Color, x, top, w, h vg.Length) {
		y := height - top
		c.FillPolygon(fill, []vg.Point{{X: x, Y: y}, {X: x + w, Y: y}, {X: x + w, Y: y - h}, {X: x, Y: y - h}})
	}
	write := func(fill color.Color, size, x, middle vg.Length, text string) {
		face := font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
		style := draw.TextStyle{Color: fill, Font: face, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
		c.FillText(style, vg.Point{X: x, Y: height - middle}, text)
	}
	middle := func(row int) vg.Length { return vg.Length(headHeight + row*rowHeight + rowHeight/2) }

	box(color.White, 0, 0, width, height)
	write(faintInk, 9, nameWidth, height-footHeight/2,
		"Mbit/s received, on the wire for viewers. The top rendition is 3.5 Mbit/s before headers. Longer is better.")
	for row, who := range contenders {
		write(ink, 10.5, 8, middle(row), who.name)
	}
	x := vg.Length(nameWidth - courseGap)
	for _, col := range columns {
		if col.title != "" {
			x += courseGap
			write(ink, 13, x, 16, col.title)
			write(faintInk, 9, x, 32, col.setting)
		}
		write(ink, 10, x, headHeight-10, col.name)
		for row, o := range outcomes {
			kbps, loss := col.value(o)
			length, label := vg.Length(kbps/1000*pointsPerMbps), fmt.Sprintf("%.1f", kbps/1000)
			if loss >= notableLoss {
				label += fmt.Sprintf(", %.0f%% lost", 100*loss)
			}
			box(barColour(row), x, middle(row)-7, length, 14)
			write(ink, 10, x+length+4, middle(row), label)
		}
		box(faintInk, x-0.5, headHeight, 0.5, vg.Length(len(outcomes)*rowHeight))
		x += columnWidth
	}
	var out bytes.Buffer
	_, _ = svg.WriteTo(&out) // it writes to memory
	// Few readers have the font whose measures the layout uses, but most have its twin.
	return bytes.ReplaceAll(out.Bytes(), []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,sans-serif"))
}

func barColour(row int) color.Color {
	switch {
	case row == len(contenders)-1:
		return mainBar
	case contenders[row].ours():
		return policyBar
	}
	return peerBar
}
