package signaling

// Tester is the handshake as a viewer sees it. Its owner joins the test group
// named by the ProbeJoin, and leaves it again unless the outcome is Moved.
type Tester struct {
	test      Test
	toCurrent func(Message)
	state     testerState
	deadline  Instant
	outcome   Outcome
}

type testerState int

const (
	joining testerState = iota
	listening
	switching
)

// NewTester starts on a ProbeJoin.
func NewTester(now Instant, join *ProbeJoin, toCurrent func(Message)) *Tester {
	limit := min(max(join.Limit, answerWait), 2*longestTest)
	return &Tester{test: join.Test, toCurrent: toCurrent, deadline: now.Add(limit)}
}

// Outcome returns how the handshake ended.
func (t *Tester) Outcome() Outcome { return t.outcome }

// Switching reports whether the viewer is to play from the test group.
func (t *Tester) Switching() bool { return t.state == switching }

// Joined says that the viewer listens to the test group.
func (t *Tester) Joined() {
	if t.outcome == Undecided && t.state == joining {
		t.state = listening
		t.toCurrent(&ProbeReady{t.test})
	}
}

// FromCurrent takes a message of the viewer's present server.
func (t *Tester) FromCurrent(m Message) {
	if t.outcome != Undecided || t.state == switching {
		return
	}
	switch m := m.(type) {
	case *ProbeStop:
		if m.Test == t.test {
			t.outcome = Stayed
		}
	case *GroupMove:
		if m.Test == t.test && t.state == listening {
			t.state = switching
		}
	}
}

// Switched says that the viewer plays from the test group and has left the old.
func (t *Tester) Switched() {
	if t.outcome == Undecided && t.state == switching {
		t.outcome = Moved
		t.toCurrent(&MoveOK{t.test})
	}
}

// Advance gives up on a verdict that does not come.
func (t *Tester) Advance(now Instant) {
	if t.outcome == Undecided && t.state != switching && now >= t.deadline {
		t.outcome = Failed
	}
}
