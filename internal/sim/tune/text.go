package tune

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/rillcast/rillcast/regroup"
)

// String shows the trade-off, the verdict and the snippet.
func (o *Outcome) String() string {
	var b strings.Builder
	if o.Note != "" {
		b.WriteString(o.Note + "\n\n")
	}
	fmt.Fprintf(&b, "%s, policy %s: %d candidates on seeds 1 to %d.\n", o.Scenario, o.Current.Settings.Policy, len(o.Candidates), o.Seeds)
	b.WriteString("None beats these in quality, regroupings and uplink at once:\n\n")
	writeTable(&b, nil, o.Front)
	fmt.Fprintf(&b, "\nChecked on seeds %d to %d, which the search did not use:\n\n", o.Seeds+1, 2*o.Seeds)
	writeTable(&b, []string{"current", "best"}, []Candidate{o.Current, o.Winner})
	if o.Improved {
		b.WriteString("\nThe best is clearly better. For the server's config file:\n\n")
	} else {
		b.WriteString("\nNothing tried is clearly better, so keep the current settings:\n\n")
	}
	return b.String() + o.Config
}

func writeTable(b *strings.Builder, labels []string, candidates []Candidate) {
	table := tabwriter.NewWriter(b, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "       \tsplit\tmerge\tstability\tcontrol\treport\tkbit/s\tof optimal\tskipped\tregroupings\tuplink kbit/s\t")
	for i, c := range candidates {
		if labels != nil {
			fmt.Fprint(table, labels[i])
		}
		s := c.settings
		fmt.Fprintf(table, "\t%v\t%v\t%v\t%v\t%v\t%.0f\t%.1f%%\t%.1f%%\t%.1f\t%.0f\t\n", s.SplitThreshold, s.MergeThreshold, s.StabilityThreshold,
			s.ControlInterval, s.ReportInterval, c.MeanKbps, 100*c.Share, 100*c.Skipped, c.Regroupings, c.SentKbps)
	}
	_ = table.Flush() // a Builder does not fail
}

// snippet spells the tuned settings for a server's config file, or a scenario.
func snippet(s regroup.Settings) string {
	return fmt.Sprintf(`[regroup]
policy = %q
split_threshold = %v
merge_threshold = %v
stability_threshold = %v
control_interval = "%v"
report_interval = "%v"
`, s.Policy, s.SplitThreshold, s.MergeThreshold, s.StabilityThreshold, s.ControlInterval, s.ReportInterval)
}
