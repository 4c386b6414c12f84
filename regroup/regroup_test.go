package regroup

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var ladder = Ladder{300e3, 800e3, 1800e3, 3500e3}

// groupOf returns a settled group that is sent what its slowest viewer can take.
func groupOf(id int, l Ladder, kbps ...float64) Group {
	g := Group{ID: id, Rate: l.Fit(Rate(slices.Min(kbps) * 1e3)), Want: 5000e3, Age: time.Minute}
	for i, k := range kbps {
		g.Viewers = append(g.Viewers, Viewer{ID: 100000*id + i, Rate: Rate(k * 1e3)})
	}
	return g
}

func crowd(n int, kbps float64, others ...float64) []float64 {
	return append(others, slices.Repeat([]float64{kbps}, n)...)
}

func only(t *testing.T, decisions []Decision, kind Kind) Decision {
	t.Helper()
	if len(decisions) != 1 || decisions[0].Kind != kind {
		t.Fatalf("want one %s, got %+v", kind, decisions)
	}
	return decisions[0]
}

func none(t *testing.T, decisions []Decision) {
	t.Helper()
	if len(decisions) != 0 {
		t.Fatalf("want nothing done, got %+v", decisions)
	}
}

func TestThesisWorkedExample(t *testing.T) {
	g := groupOf(0, nil, 5000, 5000, 2534, 2500)
	g.Rate = 1668e3
	d := only(t, Decide(Defaults(Thesis), Snapshot{Groups: []Group{g}}), Split)
	if math.Round(d.CoV*1000) != 381 || d.Staying.Kbps() != 556 || d.Leaving.Kbps() != 1112 || !slices.Equal(d.Viewers, []int{0, 1}) {
		t.Errorf("got %+v", d)
	}
}

func TestThesisLeavesAnUnstableGroupAlone(t *testing.T) {
	g := groupOf(1, nil, 5000, 500)
	g.RateCoV = 2
	only(t, Decide(Defaults(Thesis), Snapshot{Groups: []Group{g}}), Hold)
}

func TestThesisMergesTheClosestPairAndTestsTheSlowestOfTheRest(t *testing.T) {
	groups := []Group{groupOf(1, nil, 1100), groupOf(2, nil, 5000), groupOf(3, nil, 1000), groupOf(4, nil, 4000)}
	for i := range groups {
		groups[i].Testable = true
	}
	got := Decide(Defaults(Thesis), Snapshot{Groups: groups})
	if len(got) != 2 || got[0].Kind != Merge || got[0].Group != 1 || got[0].Into != 3 || got[1].Kind != Test || got[1].Group != 4 {
		t.Errorf("got %+v", got)
	}
}

func TestOneSlowViewerInACrowd(t *testing.T) {
	s := Snapshot{Groups: []Group{groupOf(0, nil, crowd(22, 3500, 350)...)}, Ladder: ladder}
	s.Groups[0].Rate = 3500e3
	none(t, Decide(Defaults(Thesis), s))
	if d := only(t, Decide(Defaults(Adaptive), s), Split); !slices.Equal(d.Viewers, []int{0}) || d.Leaving != 300e3 {
		t.Errorf("the slow viewer alone should leave, got %+v", d)
	}
}

func TestAdaptive(t *testing.T) {
	settings := Defaults(Adaptive)
	decide := func(uplink Rate, groups ...Group) []Decision {
		return Decide(settings, Snapshot{Groups: groups, Ladder: ladder, Uplink: uplink})
	}
	t.Run("splits an unstable group", func(t *testing.T) {
		g := groupOf(1, ladder, 4000, 4000, 400)
		g.RateCoV = 2
		only(t, decide(0, g), Split)
	})
	t.Run("keeps together viewers of one rendition", func(t *testing.T) {
		none(t, decide(0, groupOf(1, ladder, 1800, 3400)))
	})
	t.Run("leaves the slow half in place when the other goes up", func(t *testing.T) {
		if d := only(t, decide(0, groupOf(0, ladder, 900, 4000, 4000, 4000)), Split); len(d.Viewers) != 3 {
			t.Errorf("got %+v", d)
		}
	})
	t.Run("sends a viewer straight to a group that suits it", func(t *testing.T) {
		d := only(t, decide(0, groupOf(1, ladder, 4000, 4000, 1000), groupOf(2, ladder, 900)), Transfer)
		if d.Into != 2 || len(d.Viewers) != 1 {
			t.Errorf("got %+v", d)
		}
	})
	t.Run("keeps a slowed crowd to itself until it has been tested", func(t *testing.T) {
		g, few := groupOf(1, ladder, append(crowd(9, 4000), crowd(3, 1000)...)...), groupOf(2, ladder, 900)
		g.Rate, g.Untested = 3500e3, true
		only(t, decide(0, g, few), Split)
		slowed := groupOf(3, ladder, crowd(3, 1000)...)
		slowed.Age, slowed.Untested = 5*time.Second, true
		none(t, decide(0, slowed, few))
		slowed.Untested = false
		only(t, decide(0, slowed, few), Merge)
	})
	t.Run("merges the smaller group into the larger", func(t *testing.T) {
		if d := only(t, decide(0, groupOf(1, ladder, 900), groupOf(2, ladder, 1000, 1700)), Merge); d.Into != 2 {
			t.Errorf("got %+v", d)
		}
	})
	t.Run("does not split on a full uplink", func(t *testing.T) {
		only(t, decide(2000e3, groupOf(1, ladder, 1900, 4000)), Hold)
	})
	t.Run("tests only a group held below what it wants", func(t *testing.T) {
		fast, slow := groupOf(1, ladder, 4000), groupOf(2, ladder, 900)
		fast.Testable, slow.Testable = true, true
		none(t, decide(0, fast))
		if d := only(t, decide(0, fast, slow), Test); d.Group != 2 {
			t.Errorf("got %+v", d)
		}
		slow.Want = 1000e3
		none(t, decide(0, fast, slow))
	})
	t.Run("leaves a group under test alone", func(t *testing.T) {
		g := groupOf(1, ladder, 4000, 400)
		g.Locked = true
		none(t, decide(0, g))
	})
}

func TestPlace(t *testing.T) {
	s := Snapshot{Groups: []Group{groupOf(1, ladder, 900), groupOf(2, ladder, 4000)}, Ladder: ladder}
	for _, c := range []struct {
		policy Policy
		full   bool
		rate   Rate
		want   int
	}{{Adaptive, false, 9e6, 2}, {Adaptive, false, 1e6, 1}, {Adaptive, false, 2e6, 0}, {Adaptive, true, 2e6, 1}, {Thesis, false, 1e6, 2}} {
		s.Full = c.full
		if id, ok := Place(Defaults(c.policy), s, c.rate); id != c.want || ok != (c.want != 0) {
			t.Errorf("%+v: got group %d, %v", c, id, ok)
		}
	}
}

func TestOffGathersEverybody(t *testing.T) {
	only(t, Decide(Defaults(Off), Snapshot{Groups: []Group{groupOf(1, nil, 5000), groupOf(2, nil, 100)}}), Merge)
	none(t, Decide(Defaults(Off), Snapshot{Groups: []Group{groupOf(1, nil, 5000, 100)}}))
}

// apply carries decisions out, and reports whether any changed a group.
func apply(s *Snapshot, decisions []Decision, nextID *int) (changed bool) {
	find := func(id int) *Group {
		return &s.Groups[slices.IndexFunc(s.Groups, func(g Group) bool { return g.ID == id })]
	}
	for _, d := range decisions {
		if d.Kind == Hold {
			continue
		}
		if changed = true; d.Kind == Split {
			*nextID++
			d.Into, s.Groups = *nextID, append(s.Groups, Group{ID: *nextID, Age: time.Minute})
		}
		from, into := find(d.Group), find(d.Into)
		from.Viewers = slices.DeleteFunc(from.Viewers, func(v Viewer) bool {
			leaves := d.Kind == Merge || slices.Contains(d.Viewers, v.ID)
			if leaves {
				into.Viewers = append(into.Viewers, v)
			}
			return leaves
		})
	}
	s.Groups = slices.DeleteFunc(s.Groups, func(g Group) bool { return len(g.Viewers) == 0 })
	for i, rate := range Allot(*s) {
		s.Groups[i].Rate = rate
	}
	return changed
}

func TestAdaptiveComesToRestWithinItsLimits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		settings := Defaults(Adaptive)
		settings.MaxGroups = rapid.IntRange(1, 6).Draw(t, "groups")
		settings.SplitThreshold = rapid.Float64Range(0.05, 0.6).Draw(t, "split")
		settings.MergeThreshold = rapid.Float64Range(0, 0.2).Draw(t, "merge")
		s := Snapshot{Ladder: ladder, Uplink: Rate(rapid.IntRange(2, 12).Draw(t, "uplink")) * 1e6}
		kbps := rapid.SliceOfN(rapid.Float64Range(100, 5000), 1, 40).Draw(t, "viewers")
		s.Groups = []Group{groupOf(0, ladder, kbps...)}

		id := 0
		for round := 0; apply(&s, Decide(settings, s), &id); round++ {
			if round == 60 || len(s.Groups) > settings.MaxGroups {
				t.Fatalf("round %d: %+v", round, s.Groups)
			}
		}
		var sent Rate
		count := 0
		for _, g := range s.Groups {
			sent, count = sent+g.Rate, count+len(g.Viewers)
		}
		if sent > s.Uplink || count != len(kbps) {
			t.Fatalf("%v sent to %d viewers", sent, count)
		}
	})
}

func TestShouldMove(t *testing.T) {
	for _, c := range []struct {
		policy          Policy
		result, present Rate
		want            bool
	}{
		{Thesis, 801e3, 800e3, true},
		{Thesis, 800e3, 800e3, false},
		{Adaptive, 950e3, 800e3, false},
		{Adaptive, 400e3, 300e3, false}, // better, but not by a rendition
		{Adaptive, 3500e3, 800e3, true},
	} {
		if got := ShouldMove(c.policy, ladder, c.result, c.present); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestScoutPrefersWhatHelpedAndBacksOff(t *testing.T) {
	var s Scout
	servers := []string{"a", "b"}
	at := func(d time.Duration) Instant { return Instant(d) }
	s.Record(at(0), 1, "a", 0.9)
	s.Record(at(0), 1, "b", 3)
	if got := s.Choose(at(0), Adaptive, 2, servers); got != "b" {
		t.Errorf("another group is sent to %q", got)
	}
	s.Record(at(40*time.Second), 1, "b", 1)
	for when, want := range map[time.Duration]string{20 * time.Second: "", 90 * time.Second: "a", 101 * time.Second: "b"} {
		if got := s.Choose(at(when), Adaptive, 1, servers); got != want {
			t.Errorf("at %v: got %q, want %q", when, got, want)
		}
	}
	if got := s.Choose(at(71*time.Second), Thesis, 1, servers); got != "a" {
		t.Errorf("the thesis policy takes %q out of turn", got)
	}
}

func BenchmarkDecide10000(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	kbps := make([]float64, 10000)
	for i := range kbps {
		kbps[i] = 200 + 4800*random.Float64()
	}
	for _, policy := range []Policy{Adaptive, Thesis} {
		b.Run(string(policy), func(b *testing.B) {
			s := Snapshot{Groups: []Group{groupOf(1, ladder, kbps...)}, Ladder: ladder}
			for b.Loop() {
				Decide(Defaults(policy), s)
			}
		})
	}
}
