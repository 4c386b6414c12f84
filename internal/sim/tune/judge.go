package tune

import (
	"cmp"
	"math"
	"slices"

	"github.com/rillcast/rillcast/internal/sim"
)

// Differences smaller than these are taken for noise.
const (
	qualityNoise = 0.01
	uplinkNoise  = 0.03
	// Regroupings differ when they do by this share, and by at least one.
	regroupingNoise = 0.2
)

// best returns, of those as good as the best in quality, the one that regroups
// least, and then the one that sends least.
func best(all []Candidate) Candidate {
	top := slices.MaxFunc(all, func(a, b Candidate) int { return cmp.Compare(a.MeanKbps, b.MeanKbps) })
	good := slices.DeleteFunc(slices.Clone(all), func(c Candidate) bool { return c.MeanKbps < (1-qualityNoise/2)*top.MeanKbps })
	return slices.MinFunc(good, func(a, b Candidate) int {
		return cmp.Or(cmp.Compare(a.Regroupings, b.Regroupings), cmp.Compare(a.SentKbps, b.SentKbps))
	})
}

// clearlyBetter judges by quality, then by regroupings, then by uplink.
func clearlyBetter(a, b sim.Score) bool {
	switch {
	case math.Abs(a.MeanKbps-b.MeanKbps) > qualityNoise*b.MeanKbps:
		return a.MeanKbps > b.MeanKbps
	case math.Abs(a.Regroupings-b.Regroupings) >= max(regroupingNoise*b.Regroupings, 1):
		return a.Regroupings < b.Regroupings
	}
	return a.SentKbps < (1-uplinkNoise)*b.SentKbps
}

func front(all []Candidate) []Candidate {
	sorted := slices.SortedStableFunc(slices.Values(all), func(a, b Candidate) int {
		return cmp.Or(cmp.Compare(b.MeanKbps, a.MeanKbps), cmp.Compare(a.Regroupings, b.Regroupings), cmp.Compare(a.SentKbps, b.SentKbps))
	})
	var kept []Candidate
	for _, c := range sorted {
		if !slices.ContainsFunc(kept, func(k Candidate) bool { return k.Regroupings <= c.Regroupings && k.SentKbps <= c.SentKbps }) {
			kept = append(kept, c)
		}
	}
	return kept
}
