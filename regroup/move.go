package regroup

import "time"

const (
	// moveMargin is how much better a test must turn out under the adaptive
	// policy. Two TFMCC flows on one path differ by less.
	moveMargin = 1.25

	firstRest   = 30 * time.Second
	longestRest = 16 * time.Minute
)

// ShouldMove judges a test: the rate reached on the candidate against the rate
// that the group got meanwhile.
func ShouldMove(policy Policy, ladder Ladder, result, present Rate) bool {
	if policy != Adaptive {
		return result > present
	}
	// The two flows may have shared the viewer's own link, so the most that a
	// move can bring is their sum.
	return result > moveMargin*present && ladder.Fit(result+present) > ladder.Fit(present)
}

// Scout remembers a channel's tests, to choose the candidate for the next. The
// zero value has seen none.
type Scout struct {
	// gains holds each server's results, smoothed, as multiples of what the
	// tested groups had.
	gains map[string]float64
	tried map[int]map[string]attempt
}

type attempt struct {
	at   Instant
	rest time.Duration
}

// Choose returns the server to test a group on, or "" if it should wait. The
// adaptive policy takes the most promising that has not lately failed the
// group; the thesis leaves the choice open, and gets each server in turn.
func (s *Scout) Choose(now Instant, policy Policy, group int, servers []string) string {
	best := ""
	for _, server := range servers {
		last := s.tried[group][server]
		switch {
		case policy != Adaptive && last.rest > 0 && now < last.at.Add(firstRest):
			return "" // the published run leaves as long between tests
		case policy != Adaptive:
			if best == "" || last.at < s.tried[group][best].at {
				best = server
			}
		case last.rest > 0 && now < last.at.Add(last.rest):
		case best == "" || s.promise(server) > s.promise(best):
			best = server
		}
	}
	return best
}

// Record notes a test's result as a multiple of what the group had, which is 0
// for one that failed. Each test doubles the rest before the next on that server.
func (s *Scout) Record(now Instant, group int, server string, gain float64) {
	if s.tried == nil {
		s.gains, s.tried = map[string]float64{}, map[int]map[string]attempt{}
	}
	if s.tried[group] == nil {
		s.tried[group] = map[string]attempt{}
	}
	s.gains[server] = (s.promise(server) + gain) / 2
	s.tried[group][server] = attempt{now, min(max(2*s.tried[group][server].rest, firstRest), longestRest)}
}

// Tried reports whether a group has been tested.
func (s *Scout) Tried(group int) bool { return len(s.tried[group]) > 0 }

// Forget drops a group that has ended.
func (s *Scout) Forget(group int) { delete(s.tried, group) }

// promise ranks an unknown server below one that has helped, and above one that has not.
func (s *Scout) promise(server string) float64 {
	if gain, known := s.gains[server]; known {
		return gain
	}
	return moveMargin
}
