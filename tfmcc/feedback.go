package tfmcc

import (
	"math"
	"math/rand/v2"
	"time"
)

const (
	// maxReceivers is N, the group size that the timers are spread for (4.5).
	maxReceivers = 10_000
	// The CLR reports once per RTT, but no more often than minReportGap, and at
	// least every maxReportGap so that the sender sees a long queue drain.
	minReportGap = 30 * time.Millisecond
	maxReportGap = 250 * time.Millisecond
)

// feedbackTimer decides when a receiver reports (4.5).
type feedbackTimer struct {
	rand   *rand.Rand
	isCLR  bool
	urgent bool // a report is due whatever the round says

	round     uint8
	armed     bool
	start     Instant // of the round, moved on by pauses in the data
	wait      float64 // from start, in units of R_max, which may change meanwhile
	startRate Rate    // X_fbr
	weighed   Rate    // the X_supp last weighed, which need not be weighed again

	reported    Instant
	reportedRTT time.Duration // what the sender may still hold as this receiver's RTT
}

// schedule arms or cancels the timer for a packet that came after a pause.
func (r *Receiver) schedule(now Instant, h *Header, pause time.Duration) {
	t := &r.timer
	// Only the newest packet gets here, so any other round is a later one.
	if h.Round != t.round {
		r.history.expire(packet{r.seq, r.clock}, r.rateRTT())
		t.round, t.armed, t.start = h.Round, true, now
		t.wait = roundLength * max(1+math.Log(1-t.rand.Float64())/math.Log(maxReceivers), 0)
		t.startRate, t.weighed = r.Rate(now), DecodeRate(maxRateCode)
	} else if pause > h.MaxRTT {
		t.start = t.start.Add(pause - h.MaxRTT)
	}
	if t.armed && h.SuppressRate != t.weighed && (h.SuppressLossy || !r.HaveLoss()) && !r.beyondMaxRTT() {
		t.weighed = h.SuppressRate
		t.armed = !r.outbid(now, h.SuppressRate, h.SuppressLossy)
	}
	if h.Receiver == r.id && r.rtt.latest > t.reportedRTT && now >= r.excused {
		t.reportedRTT = r.rtt.latest
	}
	// A queue that this receiver reported has drained. It is no longer likely to
	// win a round, so it says so unasked.
	if t.reportedRTT > 2*minFeedbackDelay && r.rtt.known() && min(t.reportedRTT, h.MaxRTT) > 2*max(r.rtt.smoothed, minFeedbackDelay) {
		t.urgent = true
	}
}

// outbid reports whether another receiver's rate makes a report needless. The
// rate at the start of the round counts too, or a fall that all receivers share
// would have them all report.
func (r *Receiver) outbid(now Instant, rate Rate, lossy bool) bool {
	if lossy != r.HaveLoss() {
		return lossy
	}
	return rate < max(r.Rate(now), r.timer.startRate)
}

// beyondMaxRTT reports whether the sender needs to hear of this receiver's RTT.
// The margin keeps a queue that everyone shares from making everyone say so.
func (r *Receiver) beyondMaxRTT() bool {
	return r.rtt.smoothed > r.maxRTT+r.maxRTT/4 && r.maxRTT < maxRTT
}

// Overhear takes in another receiver's report, where reports are multicast. It
// can suppress this one's sooner than the sender could. Pass none of the CLR's.
func (r *Receiver) Overhear(now Instant, other Report) {
	t := &r.timer
	if other.Receiver != r.id && other.Round == t.round && !other.Leave && !r.beyondMaxRTT() &&
		r.outbid(now, (1-suppressionMargin)*other.Rate, other.HaveLoss) {
		t.armed = false
	}
}

// Wake returns when Feedback is next due, or Never. Reports stop when data does.
func (r *Receiver) Wake() Instant {
	t := &r.timer
	switch {
	case t.urgent:
		return r.arrived
	case t.isCLR && r.arrived > t.reported:
		return t.reported.Add(min(max(r.RTT(), minReportGap), maxReportGap))
	case t.isCLR || !t.armed:
		return Never
	}
	if due := t.start.Add(scale(r.maxRTT, t.wait)); due <= r.arrived.Add(r.maxRTT) {
		return due
	}
	return Never
}

// Feedback returns the report to send now, if one is due.
func (r *Receiver) Feedback(now Instant) (Report, bool) {
	if now < r.Wake() {
		return Report{}, false
	}
	t := &r.timer
	t.armed, t.urgent, t.reported, t.reportedRTT = false, false, now, r.rtt.latest
	t.isCLR = t.isCLR && !r.leaving
	return Report{
		Receiver: r.id,
		Sent:     TimestampOf(now),
		Echo:     r.sent.Add(now.Sub(r.arrived)),
		Round:    t.round,
		HaveLoss: r.HaveLoss(),
		HaveRTT:  r.rtt.known(),
		Leave:    r.leaving,
		Excused:  now < r.excused,
		Rate:     r.Rate(now),
		RTT:      r.rateRTT(),
	}, true
}
