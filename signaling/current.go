package signaling

import (
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// CurrentConfig sets up the side of the server that has the group.
type CurrentConfig struct {
	Request   *ProbeReq
	Candidate netip.AddrPort
	Viewers   []Flow
	// RTT is the largest round trip in the group.
	RTT time.Duration
	// Lenient lets up to a quarter of the viewers miss the test, and stay behind.
	Lenient bool
	// Better judges the test's result against what the group gets meanwhile.
	Better      func(result Rate) bool
	ToCandidate func(Message)
	ToViewer    func(Flow, Message)
}

// Current is the handshake as the group's present server sees it.
type Current struct {
	cfg   CurrentConfig
	state currentState
	// viewers take part; awaited are those of them whose answer is due.
	viewers  []Flow
	awaited  map[Flow]bool
	deadline Instant
	outcome  Outcome
	reason   string
}

type currentState int

const (
	requested currentState = iota
	gathering
	measuring
	moving
)

// NewCurrent sends the request.
func NewCurrent(now Instant, cfg CurrentConfig) *Current {
	cfg.ToCandidate(cfg.Request)
	return &Current{cfg: cfg, viewers: slices.Clone(cfg.Viewers), deadline: now.Add(prepareWait + answerWait)}
}

// Outcome returns how the handshake ended and, unless it ran its course, why.
func (c *Current) Outcome() (Outcome, string) { return c.outcome, c.reason }

// FromCandidate takes a message of the candidate.
func (c *Current) FromCandidate(now Instant, m Message) {
	if c.outcome != Undecided || c.state == moving {
		return
	}
	test := c.cfg.Request.Test
	switch m := m.(type) {
	case *ProbeNo:
		if m.Test == test && m.Busy {
			c.stop(Declined, m.Reason)
		} else if m.Test == test {
			c.stop(Failed, m.Reason)
		}
	case *ProbeOK:
		if m.Test == test && c.state == requested {
			wait := max(3*c.cfg.RTT, answerWait) + c.cfg.Request.crowdWait()
			limit := wait + c.cfg.Request.duration() + 2*answerWait
			c.ask(gathering, now.Add(wait), &ProbeJoin{test, c.cfg.Candidate, m.Group, m.Ticket, limit})
		}
	case *ProbeResult:
		if m.Test != test || c.state != measuring {
			return
		}
		if !c.cfg.Better(m.Rate) {
			c.stop(Stayed, "")
			return
		}
		c.cfg.ToCandidate(&GroupMove{test})
		c.ask(moving, now.Add(moveWait), &GroupMove{test})
	}
}

// FromViewer takes a message of a viewer.
func (c *Current) FromViewer(now Instant, viewer Flow, m Message) {
	switch m := m.(type) {
	case *ProbeReady:
		if m.Test == c.cfg.Request.Test && c.state == gathering {
			c.answered(now, viewer)
		}
	case *MoveOK:
		if m.Test == c.cfg.Request.Test && c.state == moving {
			c.answered(now, viewer)
		}
	}
}

// ViewerLeft goes on without a viewer.
func (c *Current) ViewerLeft(now Instant, viewer Flow) {
	i := slices.Index(c.viewers, viewer)
	if i < 0 {
		return
	}
	c.viewers = slices.Delete(c.viewers, i, i+1)
	if len(c.viewers) == 0 {
		c.Abort("every viewer left the group")
	}
	c.answered(now, viewer)
}

// Abort gives the test up, unless the viewers are already moving.
func (c *Current) Abort(reason string) {
	if c.outcome == Undecided && c.state != moving {
		c.stop(Failed, reason)
	}
}

// Yield withdraws a request that is still unanswered, in favour of one that crossed it.
func (c *Current) Yield() {
	if c.outcome == Undecided && c.state == requested {
		c.stop(Declined, "the candidate asked first")
	}
}

// Advance ends a wait that has lasted too long.
func (c *Current) Advance(now Instant) {
	if c.outcome != Undecided || now < c.deadline {
		return
	}
	switch c.state {
	case gathering:
		if c.cfg.Lenient && 4*len(c.awaited) <= len(c.viewers) {
			c.leaveBehind(now)
			return
		}
		c.stop(Failed, fmt.Sprintf("%d of its viewers did not join the test group in time", len(c.awaited)))
	case moving:
		// Those that have not answered are still members here, and stay so.
		if c.outcome = Moved; len(c.awaited) == len(c.cfg.Viewers) {
			c.stop(Failed, "no viewer passed over to the candidate")
		}
	default:
		c.stop(Failed, "the candidate did not answer in time")
	}
}

// leaveBehind starts the test without the viewers that are not ready.
func (c *Current) leaveBehind(now Instant) {
	for _, viewer := range slices.Clone(c.viewers) {
		if c.awaited[viewer] {
			c.cfg.ToViewer(viewer, &ProbeStop{c.cfg.Request.Test})
			c.ViewerLeft(now, viewer)
		}
	}
}

// ask enters a state in which every viewer owes an answer to m.
func (c *Current) ask(state currentState, deadline Instant, m Message) {
	c.state, c.deadline = state, deadline
	c.awaited = make(map[Flow]bool, len(c.viewers))
	for _, viewer := range c.viewers {
		c.awaited[viewer] = true
		c.cfg.ToViewer(viewer, m)
	}
}

func (c *Current) answered(now Instant, viewer Flow) {
	if c.outcome != Undecided || !c.awaited[viewer] {
		return
	}
	if delete(c.awaited, viewer); len(c.awaited) > 0 {
		return
	}
	if c.state == moving {
		c.outcome = Moved
		return
	}
	c.state, c.deadline = measuring, now.Add(c.cfg.Request.duration()+answerWait)
	c.cfg.ToCandidate(&ProbeStart{c.cfg.Request.Test})
}

func (c *Current) stop(outcome Outcome, reason string) {
	c.outcome, c.reason = outcome, reason
	stop := &ProbeStop{c.cfg.Request.Test}
	c.cfg.ToCandidate(stop)
	if c.state != requested {
		for _, viewer := range c.viewers {
			c.cfg.ToViewer(viewer, stop)
		}
	}
}
