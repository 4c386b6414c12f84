package signaling

import (
	"net/netip"
	"time"
)

// The handshake that tests a group on another server, under the names of
// Yoshida's thesis, section 4.1. Current, Candidate and Tester run its three sides.
//
//	viewers            current              candidate
//	                   probe_req     ->
//	                                 <-     probe_ok | probe_no
//	            <-     probe_join
//	probe_ready ->
//	                   probe_start   ->
//	                                 <-     probe_result
//	            <-     probe_stop | group_move     ->
//	move_ok     ->

func init() {
	register[ProbeReq]()
	register[ProbeOK]()
	register[ProbeNo]()
	register[ProbeJoin]()
	register[ProbeReady]()
	register[ProbeStart]()
	register[ProbeResult]()
	register[ProbeStop]()
	register[GroupMove]()
	register[MoveOK]()
}

// Test names one run of the handshake, so that a late message of one run does
// nothing in the next. It is the timestamp of the request.
type Test = Instant

// ProbeReq asks a candidate to take a group on trial.
type ProbeReq struct {
	Test    Test   `msgpack:"test"`
	Channel string `msgpack:"channel"`
	Viewers int    `msgpack:"viewers"`
	// Rate is what the group gets now, and Want the most it could use.
	Rate Rate `msgpack:"rate"`
	Want Rate `msgpack:"want"`
	// The test ends after the first Interval in which the rate's coefficient of
	// variation is at most Stability, or else after Intervals of them.
	Interval  time.Duration `msgpack:"interval"`
	Intervals int           `msgpack:"intervals"`
	Stability float64       `msgpack:"stability"`
	// Gentle also ends it as soon as a queue builds, to spare the picture.
	Gentle bool `msgpack:"gentle,omitempty"`
}

// Precedes reports whether r, sent by server name, wins over a request that
// crossed it: the earlier does, and at a tie the lower name.
func (r *ProbeReq) Precedes(name string, other *ProbeReq, otherName string) bool {
	if r.Test != other.Test {
		return r.Test < other.Test
	}
	return name < otherName
}

// ProbeOK accepts, with the test group's address.
type ProbeOK struct {
	Test  Test           `msgpack:"test"`
	Group netip.AddrPort `msgpack:"group"`
	// Ticket admits viewers to the test group.
	Ticket uint64 `msgpack:"ticket"`
}

// ProbeNo declines, or gives a test up.
type ProbeNo struct {
	Test   Test   `msgpack:"test"`
	Reason string `msgpack:"reason"`
	// Busy says that the cause will pass, and is no verdict on the candidate.
	Busy bool `msgpack:"busy,omitempty"`
}

// ProbeJoin tells a viewer to listen to the test group as well. The viewer gets
// the group's key from Server, by a Join with Ticket.
type ProbeJoin struct {
	Test   Test           `msgpack:"test"`
	Server netip.AddrPort `msgpack:"server"`
	Group  netip.AddrPort `msgpack:"group"`
	Ticket uint64         `msgpack:"ticket"`
	// Limit is how long the test can last at most.
	Limit time.Duration `msgpack:"limit"`
}

// ProbeReady says that a viewer has joined the test group.
type ProbeReady struct {
	Test Test `msgpack:"test"`
}

// ProbeStart tells the candidate to start sending.
type ProbeStart struct {
	Test Test `msgpack:"test"`
}

// ProbeResult is the rate that the test group reached.
type ProbeResult struct {
	Test Test `msgpack:"test"`
	Rate Rate `msgpack:"rate"`
}

// ProbeStop ends a test, and the group stays.
type ProbeStop struct {
	Test Test `msgpack:"test"`
}

// GroupMove ends a test, and the test group replaces the old.
type GroupMove struct {
	Test Test `msgpack:"test"`
}

// MoveOK says that a viewer plays from the candidate and has left the old group.
type MoveOK struct {
	Test Test `msgpack:"test"`
}

// The floors under the handshake's waits. The thesis waits three round trips,
// which on a LAN is less than a scheduler's hiccup.
const (
	// prepareWait lets a candidate fetch the channel.
	prepareWait = 4 * time.Second
	// answerWait lets one message cross a congested link, retransmitted.
	answerWait = 3 * time.Second
	// moveWait lets viewers reach the next keyframe of a long GOP.
	moveWait = 12 * time.Second
	// longestTest bounds what a peer can ask for.
	longestTest = 10 * time.Minute
)

// crowdWait allows for connections that are opened all at once, and overflow queues.
func (r *ProbeReq) crowdWait() time.Duration {
	return time.Duration(min(max(r.Viewers, 0), 600)) * 25 * time.Millisecond
}

func (r *ProbeReq) duration() time.Duration {
	return min(min(max(r.Interval, 0), longestTest)*time.Duration(min(max(r.Intervals, 1), 100)), longestTest)
}

// Outcome is how a handshake has ended.
type Outcome int

// The outcomes.
const (
	Undecided Outcome = iota
	Moved             // the group is the candidate's now
	Stayed            // the test ran, and the candidate was no better
	Declined          // the candidate was busy
	Failed            // it refused, or somebody did not answer
)

// Kind implements Message.
func (*ProbeReq) Kind() string { return "probe_req" }

// Kind implements Message.
func (*ProbeOK) Kind() string { return "probe_ok" }

// Kind implements Message.
func (*ProbeNo) Kind() string { return "probe_no" }

// Kind implements Message.
func (*ProbeJoin) Kind() string { return "probe_join" }

// Kind implements Message.
func (*ProbeReady) Kind() string { return "probe_ready" }

// Kind implements Message.
func (*ProbeStart) Kind() string { return "probe_start" }

// Kind implements Message.
func (*ProbeResult) Kind() string { return "probe_result" }

// Kind implements Message.
func (*ProbeStop) Kind() string { return "probe_stop" }

// Kind implements Message.
func (*GroupMove) Kind() string { return "group_move" }

// Kind implements Message.
func (*MoveOK) Kind() string { return "move_ok" }
