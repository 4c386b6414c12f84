package sim

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
)

// maxEventLines keeps a summary to a screen or two.
const maxEventLines = 30

// String returns the summary: the regroupings, each class of viewers, and the totals.
func (r *Result) String() string {
	var b strings.Builder
	b.WriteString(r.Title() + "\n\n")
	shown := 0
	for _, e := range r.Events {
		if !e.Notable() {
			continue
		}
		if shown++; shown <= maxEventLines {
			b.WriteString(e.line())
		}
	}
	if shown > maxEventLines {
		fmt.Fprintf(&b, "and %d more, which --timeline shows\n", shown-maxEventLines)
	}
	if shown > 0 {
		b.WriteString("\n")
	}
	r.writeTotals(&b)
	return b.String()
}

// Title says what was run.
func (r *Result) Title() string {
	policy := r.Settings.Policy
	if !r.Settings.Move {
		policy += " without moves"
	}
	return fmt.Sprintf("%s: %s, %d s, policy %s, seed %d", r.Scenario, Count(len(r.Viewers), "viewer"), r.Seconds, policy, r.Seed)
}

// Count returns a number with its noun.
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func (e Event) line() string {
	return fmt.Sprintf("%7.1f s  %-3s %-9s %s\n", e.T, e.Server, e.Kind, e.Text)
}

func (r *Result) writeTotals(b *strings.Builder) {
	table := tabwriter.NewWriter(b, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "viewers\tcount\tkbit/s\tsatisfaction\tpictures skipped\tlongest pause\t")
	row := func(name string, viewers int, q Quality) {
		fmt.Fprintf(table, "%s\t%d\t%.0f\t%.2f\t%.1f%%\t%.1f s\t\n", name, viewers, q.MeanKbps, q.Satisfaction, 100*q.Skipped, q.LongestPause)
	}
	for _, c := range r.Classes {
		row(c.Name, c.Viewers, c.Quality)
	}
	row("all", len(r.Viewers), r.Quality)
	_ = table.Flush() // a Builder does not fail
	fmt.Fprintf(b, "\nViewers got %.1f%% of the optimal %.0f kbit/s, with %s and %.0f kbit/s of uplink.\n",
		100*r.Share, r.OptimalKbps, Count(r.Regroupings, "regrouping"), r.SentKbps)
	if r.TCPKbps > 0 {
		fmt.Fprintf(b, "Each TCP flow got %.0f kbit/s.\n", r.TCPKbps)
	}
}

// Timeline returns every event, and between them the delivered rates over each
// step of seconds. It needs the series.
func (r *Result) Timeline(step int) string {
	var b strings.Builder
	b.WriteString(r.Title() + "\n\n")
	events := r.Events
	for from := 0; from < r.Seconds; from += step {
		to := min(from+step, r.Seconds)
		for ; len(events) > 0 && events[0].T <= float64(to); events = events[1:] {
			b.WriteString(events[0].line())
		}
		fmt.Fprintf(&b, "%7.1f s  kbit/s:", float64(to))
		cell := func(name string, s Series) {
			if kbps := s.Mean(from, to); !math.IsNaN(kbps) {
				fmt.Fprintf(&b, "  %s %4.0f", name, kbps)
			}
		}
		for _, c := range r.Classes {
			cell(c.Name, c.Delivered)
		}
		cell("| optimal", r.Optimal)
		for _, t := range slices.Concat(r.Groups, r.Flows) {
			cell("| "+t.Name+":", t.Kbps)
		}
		b.WriteString("\n")
	}
	b.WriteString("\n")
	r.writeTotals(&b)
	return b.String()
}
