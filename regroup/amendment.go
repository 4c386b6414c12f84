package regroup

import "time"

// Amendment is a change to Settings, as a config file holds it. What is nil or
// empty is inherited.
type Amendment struct {
	Policy             Policy         `toml:"policy"`
	SplitThreshold     *float64       `toml:"split_threshold"`
	MergeThreshold     *float64       `toml:"merge_threshold"`
	StabilityThreshold *float64       `toml:"stability_threshold"`
	ControlInterval    *time.Duration `toml:"control_interval"`
	ReportInterval     *time.Duration `toml:"report_interval"`
	MaxGroups          *int           `toml:"max_groups"`
	Move               *bool          `toml:"move"`
}

// Over returns base as a amends it. Another policy brings its own thresholds
// and intervals.
func (a Amendment) Over(base Settings) Settings {
	s := base
	if a.Policy != "" && a.Policy != base.Policy {
		s = Defaults(a.Policy)
		s.MaxGroups, s.Move = base.MaxGroups, base.Move
	}
	amend(&s.SplitThreshold, a.SplitThreshold)
	amend(&s.MergeThreshold, a.MergeThreshold)
	amend(&s.StabilityThreshold, a.StabilityThreshold)
	amend(&s.ControlInterval, a.ControlInterval)
	amend(&s.ReportInterval, a.ReportInterval)
	amend(&s.MaxGroups, a.MaxGroups)
	amend(&s.Move, a.Move)
	return s
}

func amend[T any](setting, change *T) {
	if change != nil {
		*setting = *change
	}
}

// Check returns the key of the first setting that is not valid, and why.
func (a Amendment) Check() (key string, err error) {
	for _, one := range []struct {
		key string
		Amendment
	}{
		{"policy", Amendment{Policy: a.Policy}},
		{"split_threshold", Amendment{SplitThreshold: a.SplitThreshold}},
		{"merge_threshold", Amendment{MergeThreshold: a.MergeThreshold}},
		{"stability_threshold", Amendment{StabilityThreshold: a.StabilityThreshold}},
		{"control_interval", Amendment{ControlInterval: a.ControlInterval}},
		{"report_interval", Amendment{ReportInterval: a.ReportInterval}},
		{"max_groups", Amendment{MaxGroups: a.MaxGroups}},
	} {
		if err := one.Over(Defaults(Adaptive)).Validate(); err != nil {
			return one.key, err
		}
	}
	return "", nil
}
