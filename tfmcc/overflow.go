package tfmcc

import "time"

// A queue is full from nearlyFull of the RTT of the last loss, until it has
// drained to relieved of it.
const nearlyFull, relieved = 0.9, 0.8

// overflows watches TCP's sawtooth in a drop-tail queue. Paced packets can fall
// into step with the queue and slip through overflow after overflow, and the
// equation then allows nearly twice what TCP gets.
type overflows struct {
	// least is the RTT of the empty path, top that at the last loss, and valley
	// the least since the last overflow.
	least, top, valley time.Duration
	full, lost         bool
}

func (o *overflows) noteLoss(rtt time.Duration) { o.top, o.lost = rtt, true }

// track takes the RTT, and reports whether an overflow has just ended without
// costing a packet.
func (o *overflows) track(rtt time.Duration) (spared bool) {
	if o.least == 0 || rtt < o.least {
		o.least = rtt
	}
	o.valley = min(o.valley, rtt)
	if !o.full || rtt > scale(o.top, relieved) {
		o.full = o.full || rtt > scale(o.top, nearlyFull)
		return false
	}
	spared = !o.lost && o.standing()
	o.full, o.lost, o.valley = false, false, rtt
	return spared
}

// standing tells TCP's queue from one that holds only the stream's own
// keyframes, and empties in between.
func (o *overflows) standing() bool { return o.valley-o.least > max((o.top-o.least)/4, minRTT) }

// eventLength returns how long losses count as one event. An overflow goes on
// until each TCP flow in turn has heard of its own loss.
func (o *overflows) eventLength(rtt time.Duration) time.Duration {
	if o.standing() {
		return 2 * rtt
	}
	return rtt
}
