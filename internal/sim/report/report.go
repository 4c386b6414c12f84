// Package report turns a simulator's result into one self-contained HTML page,
// with the plots of Yoshida's thesis.
package report

import (
	_ "embed" // for the page's template
	"fmt"
	"html/template"
	"io"

	"github.com/rillcast/rillcast/internal/sim"
)

//go:embed report.html
var pageText string

// figure is a plot with its explanation.
type figure struct {
	Title, Caption, Unit string
	// Scale multiplies the values.
	Scale float64
	Lines []line
	SVG   template.HTML
}

// Write writes the report of a result that has its series.
func Write(w io.Writer, r *sim.Result) error {
	page, err := template.New("report").Funcs(template.FuncMap{
		"percent": func(x float64) string { return fmt.Sprintf("%.1f%%", 100*x) },
	}).Parse(pageText)
	if err != nil {
		return err
	}
	figures := figuresOf(r)
	for i := range figures {
		if figures[i].SVG, err = figures[i].draw(r); err != nil {
			return fmt.Errorf("plotting %s: %w", figures[i].Title, err)
		}
	}
	return page.Execute(w, struct {
		*sim.Result
		Figures []figure
		Marks   []mark
	}{r, figures, marks})
}

func figuresOf(r *sim.Result) []figure {
	classes := func(series func(sim.Class) sim.Series) []line {
		var lines []line
		for i, c := range r.Classes {
			lines = append(lines, line{Name: c.Name, Colour: colour(i), values: series(c)})
		}
		return lines
	}
	var sent []line
	for i, g := range r.Groups {
		sent = append(sent, line{Name: g.Name, Colour: colour(i), values: g.Kbps})
	}
	for _, f := range r.Flows {
		sent = append(sent, line{Name: f.Name + ", a flow", Colour: grey, Dashed: true, values: f.Kbps})
	}
	return []figure{{
		Title: "Delivered against optimal", Unit: "kbit/s", Scale: 1,
		Caption: "The mean over all viewers present, beside the best that any partition could give them at that moment.",
		Lines:   []line{{Name: "delivered", Colour: colour(0), values: r.Delivered}, {Name: "optimal", Colour: grey, Dashed: true, values: r.Optimal}},
	}, {
		Title: "Sending rate", Unit: "kbit/s", Scale: 1, Lines: sent,
		Caption: "What each group was sent, and what the TCP flows beside it got.",
	}, {
		Title: "Received rate", Unit: "kbit/s", Scale: 1, Lines: classes(func(c sim.Class) sim.Series { return c.Received }),
		Caption: "As the viewers reported it, with headers, repairs and padding. Lines that coincide hide one another.",
	}, {
		Title: "TCP-friendly rate", Unit: "kbit/s", Scale: 1, Lines: classes(func(c sim.Class) sim.Series { return c.Friendly }),
		Caption: "What TCP would get at each viewer's loss and round-trip time, up to the most that the viewer wants.",
	}, {
		Title: "Round-trip time", Unit: "ms", Scale: 1, Lines: classes(func(c sim.Class) sim.Series { return c.RTT }),
		Caption: "It rises as a queue on the path fills.",
	}, {
		Title: "Loss", Unit: "%", Scale: 100, Lines: classes(func(c sim.Class) sim.Series { return c.Loss }),
		Caption: "Packets lost, before repair.",
	}, {
		Title: "Satisfaction", Unit: "E", Scale: 1, Lines: classes(func(c sim.Class) sim.Series { return c.Satisfied }),
		Caption: "The received rate over the TCP-friendly rate. Well under 1, a viewer is being held back; over 1, it is sent too much.",
	}}
}
