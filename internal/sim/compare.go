package sim

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/rillcast/rillcast/internal/sim/scenario"
	"github.com/rillcast/rillcast/regroup"
)

const (
	// A static network has settleTime after its last change, and is then watched for quietTime.
	settleTime = 2 * time.Minute
	quietTime  = 10 * time.Minute

	usualSeeds = 20
	// A scenario with largeScenario viewers runs over fewSeeds.
	largeScenario = 1000
	fewSeeds      = 3
)

// Comparison is a plan to run policies against each other.
type Comparison struct {
	Scenarios []*scenario.Scenario
	Policies  []regroup.Policy
	// Seeds is how many to run, from 1; zero is 20, or 3 for a large scenario.
	Seeds int
	// Settle adds a long run of each static scenario under the adaptive policy.
	Settle bool
}

// Table is the outcome of a Comparison.
type Table struct {
	Rows []Row `json:"rows"`
}

// Row is one policy in one scenario.
type Row struct {
	Scenario string         `json:"scenario"`
	Policy   regroup.Policy `json:"policy"`
	Seeds    int            `json:"seeds"`
	Score
	// BelowThesis counts the seeds on which the adaptive policy delivered less
	// than the thesis policy.
	BelowThesis *int `json:"seeds_below_thesis,omitempty"`
	// Settled counts the regroupings in ten minutes, once the network has been
	// static for two.
	Settled *int `json:"settled_regroupings,omitempty"`
}

// Run runs the comparison, telling progress how many runs of how many are done.
func (c Comparison) Run(ctx context.Context, progress func(done, total int)) (*Table, error) {
	var trials []Trial
	for _, sc := range c.Scenarios {
		for _, policy := range c.Policies {
			trials = append(trials, c.trials(sc, policy)...)
		}
	}
	done := 0
	results, err := RunAll(ctx, trials, func() { done++; progress(done, len(trials)) })
	if err != nil {
		return nil, err
	}
	table := &Table{}
	for _, sc := range c.Scenarios {
		runs := map[regroup.Policy][]*Result{}
		for _, policy := range c.Policies {
			n := len(c.trials(sc, policy))
			runs[policy], results = results[:n], results[n:]
		}
		for _, policy := range c.Policies {
			table.Rows = append(table.Rows, c.row(sc, policy, runs))
		}
	}
	return table, nil
}

func (c Comparison) seeds(sc *scenario.Scenario) int {
	switch {
	case c.Seeds > 0:
		return c.Seeds
	case sc.Audience() >= largeScenario:
		return fewSeeds
	}
	return usualSeeds
}

// trials has one for each seed and then, if it applies, the long one.
func (c Comparison) trials(sc *scenario.Scenario, policy regroup.Policy) []Trial {
	var trials []Trial
	settings := sc.Settings(policy)
	for seed := range c.seeds(sc) {
		trials = append(trials, Trial{Scenario: sc, Settings: settings, Seed: uint64(seed + 1)})
	}
	if last, static := sc.LastChange(); static && c.Settle && policy == regroup.Adaptive {
		long := *sc
		long.Duration = last + settleTime + quietTime
		trials = append(trials, Trial{Scenario: &long, Settings: settings, Seed: 1})
	}
	return trials
}

func (c Comparison) row(sc *scenario.Scenario, policy regroup.Policy, runs map[regroup.Policy][]*Result) Row {
	seeds := c.seeds(sc)
	row := Row{Scenario: sc.Name, Policy: policy, Seeds: seeds, Score: ScoreOf(runs[policy][:seeds])}
	if policy == regroup.Adaptive && slices.Contains(c.Policies, regroup.Thesis) {
		row.BelowThesis = new(0)
		for i, thesis := range runs[regroup.Thesis] {
			if runs[policy][i].MeanKbps < thesis.MeanKbps {
				*row.BelowThesis++
			}
		}
	}
	for _, long := range runs[policy][seeds:] {
		row.Settled = new(0)
		for _, e := range long.Events {
			if e.Regroups() && e.T > float64(long.Seconds)-quietTime.Seconds() {
				*row.Settled++
			}
		}
	}
	return row
}

func (t *Table) String() string {
	optional := func(n *int) string {
		if n == nil {
			return "-"
		}
		return fmt.Sprint(*n)
	}
	var b strings.Builder
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "scenario\tpolicy\tseeds\tkbit/s\toptimal\tshare\tworst\tbelow thesis\tskipped\tuplink\tregroupings\tonce settled\t")
	for _, r := range t.Rows {
		fmt.Fprintf(table, "%s\t%s\t%d\t%.0f\t%.0f\t%.1f%%\t%.1f%%\t%s\t%.1f%%\t%.0f\t%.1f\t%s\t\n", r.Scenario, r.Policy, r.Seeds,
			r.MeanKbps, r.OptimalKbps, 100*r.Share, 100*r.WorstShare, optional(r.BelowThesis), 100*r.Skipped, r.SentKbps, r.Regroupings, optional(r.Settled))
	}
	_ = table.Flush() // a Builder does not fail
	return b.String()
}
