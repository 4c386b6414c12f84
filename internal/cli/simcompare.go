package cli

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/rillcast/rillcast/internal/sim"
	"github.com/rillcast/rillcast/internal/sim/scenario"
	"github.com/rillcast/rillcast/regroup"
)

const maxSeeds = 10_000

func simCompareCommand() *cobra.Command {
	var plan sim.Comparison
	var policies []string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "compare [SCENARIO...]",
		Short: "Compare the policies with the optimal partition, over many seeds",
		Long: `Run each policy on each scenario, by default all the built-in ones, and print a table.
"Worst" is the worst seed's share of the optimal. "Below thesis" counts the seeds on which
adaptive delivered less than thesis. "Once settled" counts adaptive's regroupings in ten
minutes, starting two minutes after the network's last change.`,
		Example:           "  rillcast sim compare thesis shared-uplink --seeds 5",
		ValidArgsFunction: cobra.FixedCompletions(scenario.Builtins(), cobra.ShellCompDirectiveDefault),
		RunE: func(cmd *cobra.Command, names []string) error {
			if err := fillComparison(&plan, names, policies); err != nil {
				return err
			}
			bar := newProgressBar(cmd.ErrOrStderr())
			table, err := plan.Run(cmd.Context(), bar.show)
			if bar.clear(); err != nil {
				return interrupted(err)
			}
			return printResult(cmd.OutOrStdout(), table, asJSON)
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&policies, "policy", []string{"adaptive", "thesis", "off"}, "the `POLICIES` to compare")
	flags.IntVar(&plan.Seeds, "seeds", 0, "how many seeds to run (default 20, or 3 from 1,000 viewers up)")
	flags.BoolVar(&plan.Settle, "settle", true, "count the regroupings once settled; --settle=false saves that long run")
	flags.BoolVar(&asJSON, "json", false, "print one JSON object")
	offer(cmd, "policy", "adaptive", "thesis", "off")
	return cmd
}

func fillComparison(plan *sim.Comparison, names, policies []string) error {
	if plan.Seeds < 0 || plan.Seeds > maxSeeds {
		return usagef("--seeds must be between 1 and %d", maxSeeds)
	}
	for _, name := range policies {
		policy := regroup.Policy(name)
		if err := regroup.Defaults(policy).Validate(); err != nil {
			return usagef("--policy: %w", err)
		}
		if !slices.Contains(plan.Policies, policy) {
			plan.Policies = append(plan.Policies, policy)
		}
	}
	if len(names) == 0 {
		names = scenario.Builtins()
	}
	for _, name := range names {
		sc, err := loadScenario(name)
		if err != nil {
			return err
		}
		plan.Scenarios = append(plan.Scenarios, sc)
	}
	return nil
}
