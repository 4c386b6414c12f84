package regroup

import (
	"cmp"
	"slices"
)

// maxCuts bounds the cuts that are weighed in full. Only a source that takes
// any rate offers more.
const maxCuts = 16

// cut is one way to part a group's viewers, sorted slowest first.
type cut struct {
	at         int
	slow, fast share
	cov        float64
}

// gain is what the cut is worth if groups and uplink are free.
func (c cut) gain() Rate { return Rate(c.fast.size) * (c.fast.level - c.slow.level) }

// step is a way to act on a cut, and the shares that it leads to.
type step struct {
	cut
	kind       Kind
	fastLeaves bool
	into       int
	shares     []share
	worth      Rate
}

// division is a group whose viewers differ, and the ways to part them.
type division struct {
	group   int
	viewers []Viewer
	cuts    []cut
	worth   Rate
}

// divisions puts the most rewarding first, as there may be room for only one.
func (p *planner) divisions() []division {
	var all []division
	for i, g := range p.Groups {
		if p.Ladder.Fit(slices.MaxFunc(g.Viewers, bySpeed).Rate) == p.shares[i].level {
			continue // the usual case, and no need to sort a crowd
		}
		viewers := g.slowestFirst()
		if cuts := p.cuts(viewers, g.viewerCoV()); len(cuts) > 0 {
			all = append(all, division{i, viewers, cuts, p.split(i, cuts[0]).worth})
		}
	}
	slices.SortStableFunc(all, func(a, b division) int { return cmp.Compare(b.worth, a.worth) })
	return all
}

// divide splits a group, or sends part of it to another, if that is worth anything.
func (p *planner) divide(div division) {
	i, viewers, cuts := div.group, div.viewers, div.cuts
	best := step{worth: p.worth(p.shares) + 1} // a rounding error is no gain
	for _, c := range cuts {
		if s := p.bestStep(i, c); s.worth > best.worth {
			best = s
		}
	}
	if best.kind == "" {
		p.holdOrMakeRoom(i, cuts[0])
		return
	}

	d := p.about(i, best.kind, best.cut)
	d.Viewers, d.Leaving, d.Staying = idsOf(viewers[:best.at]), best.slow.level, best.fast.level
	if best.fastLeaves {
		d.Viewers, d.Leaving, d.Staying = idsOf(viewers[best.at:]), best.fast.level, best.slow.level
	}
	if best.kind == Transfer {
		d.Into, p.changed[best.into] = p.Groups[best.into].ID, true
	}
	p.decisions, p.shares, p.changed[i] = append(p.decisions, d), best.shares, true
}

// cuts returns the cuts that pass the thresholds, most gainful first.
func (p *planner) cuts(viewers []Viewer, memberCoV float64) []cut {
	var cuts []cut
	lowest := p.Ladder.Fit(viewers[0].Rate)
	below := lowest
	for at, v := range viewers {
		level := p.Ladder.Fit(v.Rate)
		if level == below {
			continue // both halves would be sent the same
		}
		below = level
		// The members' CoV shrinks as the group grows, and hides one slow viewer
		// among 23. That of the two rates does not. Halves that could be merged
		// again are not parted, whatever the thresholds.
		halves := pairCoV(lowest, level)
		if cov := max(memberCoV, halves); cov > p.SplitThreshold && halves > p.MergeThreshold {
			cuts = append(cuts, cut{at, share{at, lowest}, share{len(viewers) - at, level}, cov})
		}
	}
	slices.SortStableFunc(cuts, func(a, b cut) int { return cmp.Compare(b.gain(), a.gain()) })
	return cuts[:min(len(cuts), maxCuts)]
}

// bestStep prefers a group that suits either half to a new one.
func (p *planner) bestStep(i int, c cut) step {
	var best step
	for _, fastLeaves := range []bool{false, true} {
		leaving, rest := p.without(i, c, fastLeaves)
		home, suits := p.bestHome(rest, leaving, i)
		if home < 0 {
			continue
		}
		s := step{cut: c, kind: Transfer, fastLeaves: fastLeaves, into: home, shares: joined(rest, home, leaving)}
		// A crowd is not moved for the sake of a few.
		uproots := leaving.size > rest[i].size && fastLeaves && c.slow.level < p.Groups[i].Rate
		if !fastLeaves && p.hasRoom() && p.deservesOwnTest(p.Groups[i], leaving, home) {
			continue
		}
		if s.worth = p.worth(s.shares); suits && !uproots {
			return s
		} else if s.worth > best.worth && (!uproots || !p.hasRoom()) {
			best = s
		}
	}
	if s := p.split(i, c); p.hasRoom() && s.worth > best.worth {
		return s
	}
	return best
}

// split chooses who changes address. A switch forwards a group for two seconds
// after a leave, so the slow half is best left where it is, and the rate there
// cut; but a crowd is not moved for the sake of a few.
func (p *planner) split(i int, c cut) step {
	coping := c.slow.level >= p.Groups[i].Rate
	s := step{cut: c, kind: Split, fastLeaves: coping || c.fast.size <= c.slow.size}
	leaving, rest := p.without(i, c, s.fastLeaves)
	s.shares = slices.Concat(rest, []share{leaving})
	s.worth = p.worth(s.shares)
	return s
}

func (p *planner) without(i int, c cut, fastLeaves bool) (leaving share, rest []share) {
	rest = slices.Clone(p.shares)
	leaving, rest[i] = c.slow, c.fast
	if fastLeaves {
		leaving, rest[i] = c.fast, c.slow
	}
	return leaving, rest
}

// holdOrMakeRoom handles a cut that cannot be made as things stand. Two other
// groups are merged for it if that costs clearly less than it gains.
func (p *planner) holdOrMakeRoom(i int, c cut) {
	d := p.about(i, Hold, c)
	d.Reason = "the uplink has no room for another group"
	if s := p.split(i, c); !p.hasRoom() {
		d.Reason = groupLimit
		slow, fast, ok := p.cheapestMerge(s.shares, i)
		if ok && p.worth(merged(s.shares, fast, slow)) > p.worth(p.shares)+c.gain()/4 {
			p.merge(slow, fast, allot(p.shares, p.Ladder, p.Uplink), "another group needs the room")
			return
		}
	}
	p.decisions = append(p.decisions, d)
}

func (p *planner) about(i int, kind Kind, c cut) Decision {
	return Decision{Kind: kind, Group: p.Groups[i].ID, Slow: c.slow.level, Fast: c.fast.level, CoV: c.cov, Threshold: p.SplitThreshold}
}
