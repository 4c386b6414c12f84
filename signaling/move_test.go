package signaling

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

// handshake wires the three sides together, and writes down what passes between them.
type handshake struct {
	now        Instant
	current    *Current
	candidate  *Candidate
	testers    map[Flow]*Tester
	queue      []func()
	transcript []string
	// lose names a message, by its sender or receiver and its kind, that never arrives.
	lose string
}

func runHandshake(rate Rate, lose string) *handshake {
	h := &handshake{now: 1, testers: map[Flow]*Tester{}, lose: lose}
	h.current = NewCurrent(h.now, CurrentConfig{
		Request: &ProbeReq{Test: h.now, Interval: time.Second, Intervals: 3, Stability: 0.1}, Viewers: []Flow{1, 2},
		RTT: time.Microsecond, Better: func(result Rate) bool { return result > 1000 },
		ToCandidate: func(m Message) { h.send("to candidate", m, func() { h.atCandidate(m) }) },
		ToViewer:    func(id Flow, m Message) { h.send(fmt.Sprint("to viewer ", id), m, func() { h.atViewer(id, m) }) },
	})
	for range 600 {
		for ; len(h.queue) > 0; h.queue = h.queue[1:] {
			h.queue[0]()
		}
		h.now = h.now.Add(100 * time.Millisecond)
		if h.current.Advance(h.now); h.candidate != nil {
			h.candidate.Advance(h.now, rate, false)
		}
		for _, tester := range h.testers {
			tester.Advance(h.now)
		}
	}
	return h
}

func (h *handshake) send(who string, m Message, deliver func()) {
	if line := who + ": " + m.Kind(); line != h.lose {
		h.transcript, h.queue = append(h.transcript, line), append(h.queue, deliver)
	}
}

func (h *handshake) atCandidate(m Message) {
	if request, ok := m.(*ProbeReq); ok {
		h.candidate = NewCandidate(h.now, request, func(m Message) {
			h.send("from candidate", m, func() { h.current.FromCandidate(h.now, m) })
		})
		h.candidate.Accept(h.now, netip.MustParseAddrPort("239.192.1.9:7474"), 7)
	} else if h.candidate != nil {
		h.candidate.FromCurrent(h.now, m)
	}
}

func (h *handshake) atViewer(id Flow, m Message) {
	if join, ok := m.(*ProbeJoin); ok {
		h.testers[id] = NewTester(h.now, join, func(m Message) {
			h.send(fmt.Sprint("from viewer ", id), m, func() { h.current.FromViewer(h.now, id, m) })
		})
		h.testers[id].Joined()
	} else if tester := h.testers[id]; tester != nil {
		tester.FromCurrent(m)
		tester.Switched()
	}
}

const untilTheResult = `to candidate: probe_req
from candidate: probe_ok
to viewer 1: probe_join
to viewer 2: probe_join
from viewer 1: probe_ready
from viewer 2: probe_ready
to candidate: probe_start
from candidate: probe_result
`

func TestTheHandshakeRunsAsPublished(t *testing.T) {
	for rate, ending := range map[Rate]string{
		3000: "to candidate: group_move\nto viewer 1: group_move\nto viewer 2: group_move\nfrom viewer 1: move_ok\nfrom viewer 2: move_ok",
		1000: "to candidate: probe_stop\nto viewer 1: probe_stop\nto viewer 2: probe_stop",
	} {
		if got := strings.Join(runHandshake(rate, "").transcript, "\n"); got != untilTheResult+ending {
			t.Errorf("at %v:\n%s", rate, got)
		}
	}
}

func TestEverySideComesToAnEndWhicheverMessageIsLost(t *testing.T) {
	for _, lost := range slices.Concat(runHandshake(3000, "").transcript, runHandshake(1000, "").transcript) {
		h := runHandshake(3000, lost)
		outcome, _ := h.current.Outcome()
		outcomes := []Outcome{outcome}
		if h.candidate != nil {
			outcomes = append(outcomes, h.candidate.Outcome())
		}
		for _, tester := range h.testers {
			outcomes = append(outcomes, tester.Outcome())
		}
		if early := strings.Contains(untilTheResult, lost); slices.Contains(outcomes, Undecided) || early && slices.Contains(outcomes, Moved) {
			t.Errorf("without %q: %v", lost, outcomes)
		}
	}
}

func TestOfTwoCrossingRequestsExactlyOneWins(t *testing.T) {
	early, late := &ProbeReq{Test: 1}, &ProbeReq{Test: 2}
	if !early.Precedes("b", late, "a") || late.Precedes("a", early, "b") || !early.Precedes("a", early, "b") || early.Precedes("b", early, "a") {
		t.Error("the earlier request should win, and at a tie the lower name")
	}
}

func TestALenientTestGoesOnWithoutAStraggler(t *testing.T) {
	var told []string
	c := NewCurrent(1, CurrentConfig{
		Request: &ProbeReq{Test: 1}, Viewers: []Flow{1, 2, 3, 4}, Lenient: true,
		ToCandidate: func(m Message) { told = append(told, m.Kind()) },
		ToViewer:    func(id Flow, m Message) { told = append(told, fmt.Sprint(m.Kind(), id)) },
	})
	c.FromCandidate(1, &ProbeOK{Test: 1})
	for _, id := range []Flow{1, 2, 4} {
		c.FromViewer(1, id, &ProbeReady{1})
	}
	told = nil
	if c.Advance(Instant(4 * time.Second)); !slices.Equal(told, []string{"probe_stop3", "probe_start"}) {
		t.Errorf("told %v", told)
	}
}
