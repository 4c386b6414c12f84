package regroup

import (
	"cmp"
	"slices"
)

// share is a group reduced to what the uplink sees of it.
type share struct {
	size int
	// level is the rung that its slowest viewer can take.
	level Rate
}

func shareOf(g Group, ladder Ladder) share {
	slowest := g.Viewers[0].Rate
	for _, v := range g.Viewers[1:] {
		slowest = min(slowest, v.Rate)
	}
	return share{len(g.Viewers), ladder.Fit(slowest)}
}

// Allot returns the rate that each group may have of the uplink, in the order
// of s.Groups. When there is too little, the groups with more viewers come first.
func Allot(s Snapshot) []Rate {
	shares := make([]share, len(s.Groups))
	for i, g := range s.Groups {
		shares[i] = shareOf(g, s.Ladder)
	}
	return allot(shares, s.Ladder, s.Uplink.OrUnlimited())
}

func allot(shares []share, ladder Ladder, uplink Rate) []Rate {
	rates := make([]Rate, len(shares))
	var wanted Rate
	for i, s := range shares {
		rates[i] = s.level
		wanted += s.level
	}
	if wanted <= uplink {
		return rates
	}

	// Everybody gets the lowest rendition, or an equal part, before anybody gets more.
	floor := uplink / Rate(4*len(shares))
	if len(ladder) > 0 {
		floor = ladder.Fit(min(ladder[0], uplink/Rate(len(shares))))
	}
	order := make([]int, len(shares))
	for i, s := range shares {
		order[i], rates[i] = i, min(s.level, floor)
		uplink -= rates[i]
	}
	slices.SortStableFunc(order, func(a, b int) int {
		return cmp.Or(shares[b].size-shares[a].size, cmp.Compare(shares[b].level, shares[a].level))
	})
	for _, i := range order {
		raised := max(rates[i], min(shares[i].level, ladder.Fit(rates[i]+uplink)))
		uplink -= raised - rates[i]
		rates[i] = raised
	}
	return rates
}
