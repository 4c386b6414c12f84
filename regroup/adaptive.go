package regroup

import (
	"cmp"
	"slices"
	"time"
)

const (
	// restBeforeMerge keeps a group that is passing through a rendition from
	// being merged with one that lives there.
	restBeforeMerge = 2 * time.Second
	// restBeforeTest lets the queues of a split drain, so that a test measures
	// what the group has come to.
	restBeforeTest = time.Second
	// testWait is how long a merge waits for a server to be free for a test.
	testWait = 15 * time.Second

	groupLimit = "the limit on groups is reached"
)

// planner is one round of the adaptive policy. Thresholds say when viewers
// differ enough to part, or little enough to join; a step is then taken only if
// it raises worth, the sum of the rates that all viewers would be sent. So
// steps cannot chase each other in circles.
type planner struct {
	Settings
	Snapshot
	// shares follows the decisions made so far. Its first entries stand for
	// Groups; one that has been merged away has size 0.
	shares []share
	// changed marks the groups that this round must leave alone from now on.
	changed   []bool
	decisions []Decision
}

func newPlanner(settings Settings, s Snapshot) *planner {
	p := &planner{Settings: settings, Snapshot: s}
	p.Uplink = s.Uplink.OrUnlimited()
	for _, g := range s.Groups {
		p.shares = append(p.shares, shareOf(g, s.Ladder))
		p.changed = append(p.changed, g.Locked)
	}
	return p
}

func (p *planner) decide() []Decision {
	// No stability gate stands before a split: one viewer that flaps would keep
	// its group unstable, and so keep itself in it.
	for _, d := range p.divisions() {
		if !p.changed[d.group] {
			p.divide(d)
		}
	}
	p.mergeAlike()
	if p.Move {
		p.testSlowest()
	}
	return p.decisions
}

// mergeAlike joins neighbours that are sent much the same, or failing that, as
// many as it takes to get within the limit on groups.
func (p *planner) mergeAlike() {
	rates := allot(p.shares, p.Ladder, p.Uplink)
	order := p.unchanged(rates)
	for n := 1; n < len(order); n++ {
		slow, fast := order[n-1], order[n]
		// Groups that only the uplink keeps apart are alike too.
		cov := min(pairCoV(rates[slow], rates[fast]), pairCoV(p.shares[slow].level, p.shares[fast].level))
		if cov <= p.MergeThreshold && !p.changed[slow] && p.stable(slow) && p.stable(fast) && !p.awaitsTest(slow, fast) && !p.awaitsTest(fast, slow) {
			p.merge(slow, fast, rates, "")
		}
	}
	if p.count() > p.MaxGroups {
		if slow, fast, ok := p.cheapestMerge(p.shares, -1); ok {
			p.merge(slow, fast, rates, groupLimit)
		}
	}
}

func (p *planner) stable(i int) bool {
	return p.Groups[i].Age >= restBeforeMerge && p.Groups[i].RateCoV <= p.StabilityThreshold
}

// awaitsTest keeps a crowd that has just been slowed apart from a few who were
// slow before. Another server may help the crowd, but not with them in the test.
func (p *planner) awaitsTest(i, other int) bool {
	g := p.Groups[i]
	return p.deservesOwnTest(g, p.shares[i], other) && g.Age < testWait
}

func (p *planner) deservesOwnTest(g Group, viewers share, other int) bool {
	return p.Move && g.Untested && viewers.level < p.Ladder.Fit(g.Want) && viewers.size > 2*p.shares[other].size
}

func (p *planner) merge(slow, fast int, rates []Rate, reason string) {
	from, into := fast, slow
	if rates[slow] == rates[fast] && p.shares[slow].size < p.shares[fast].size {
		from, into = slow, fast // fewer viewers change address
	}
	p.decisions = append(p.decisions, Decision{
		Kind: Merge, Group: p.Groups[from].ID, Into: p.Groups[into].ID, Slow: rates[slow], Fast: rates[fast],
		CoV: pairCoV(rates[slow], rates[fast]), Threshold: p.MergeThreshold, Reason: reason,
	})
	p.shares = merged(p.shares, from, into)
	p.changed[slow], p.changed[fast] = true, true
}

// cheapestMerge finds the neighbours, other than group except, whose merge leaves shares worth most.
func (p *planner) cheapestMerge(shares []share, except int) (slow, fast int, ok bool) {
	order := slices.DeleteFunc(p.unchanged(allot(shares, p.Ladder, p.Uplink)), func(i int) bool { return i == except })
	var best Rate
	for n := 1; n < len(order); n++ {
		if worth := p.worth(merged(shares, order[n], order[n-1])); worth > best {
			slow, fast, ok, best = order[n-1], order[n], true, worth
		}
	}
	return slow, fast, ok
}

// testSlowest picks, of the groups held below what they want, the slowest.
func (p *planner) testSlowest() {
	rates := allot(p.shares, p.Ladder, p.Uplink)
	for _, i := range p.unchanged(rates) {
		g := p.Groups[i]
		want := p.Ladder.Fit(g.Want)
		if cov := pairCoV(rates[i], want); g.Testable && g.Age >= restBeforeTest && rates[i] < want && cov > p.SplitThreshold {
			p.decisions = append(p.decisions, Decision{Kind: Test, Group: g.ID, Slow: rates[i], Fast: want, CoV: cov, Threshold: p.SplitThreshold})
			return
		}
	}
}

// place puts a newcomer where it would not be split off again, if it can.
func (p *planner) place(rate Rate) (id int, ok bool) {
	newcomer := share{1, p.Ladder.Fit(rate)}
	best, suits := p.bestHome(p.shares, newcomer, -1)
	if best < 0 {
		return p.Groups[0].ID, !p.hasRoom() // all are under test
	}
	if !suits && p.hasRoom() && p.worth(append(slices.Clone(p.shares), newcomer)) > p.worth(joined(p.shares, best, newcomer)) {
		return 0, false
	}
	return p.Groups[best].ID, true
}

// bestHome finds the group, other than except, that some viewers had best join,
// or -1. It suits them if the rates are too close for a split.
func (p *planner) bestHome(shares []share, viewers share, except int) (home int, suits bool) {
	home = -1
	var best Rate
	for i, g := range p.Groups {
		if i == except || shares[i].size == 0 || g.Locked && viewers.level < shares[i].level {
			continue
		}
		if worth := p.worth(joined(shares, i, viewers)); worth > best {
			home, best = i, worth
		}
	}
	return home, home >= 0 && pairCoV(shares[home].level, viewers.level) <= p.SplitThreshold
}

// unchanged returns the groups that may still be changed, slowest first.
func (p *planner) unchanged(rates []Rate) []int {
	var order []int
	for i := range p.Groups {
		if !p.changed[i] {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(rates[a], rates[b]) })
	return order
}

func (p *planner) worth(shares []share) (sum Rate) {
	for i, rate := range allot(shares, p.Ladder, p.Uplink) {
		sum += Rate(shares[i].size) * rate
	}
	return sum
}

func (p *planner) count() (n int) {
	for _, s := range p.shares {
		n += min(s.size, 1)
	}
	return n
}

func (p *planner) hasRoom() bool { return !p.Full && p.count() < p.MaxGroups }

func joined(shares []share, into int, viewers share) []share {
	shares = slices.Clone(shares)
	shares[into] = share{shares[into].size + viewers.size, min(shares[into].level, viewers.level)}
	return shares
}

func merged(shares []share, from, into int) []share {
	shares = joined(shares, into, shares[from])
	shares[from] = share{}
	return shares
}
