package tfmcc

import "time"

const (
	// rttSmoothing is the time constant of the smoothed RTT. The RFC takes each
	// packet's delay as it comes, which would turn every hiccup of a host into a
	// cut in the rate.
	rttSmoothing = 200 * time.Millisecond
	// The weight of a longer sample of the way back (4.3.2).
	clrGain, otherGain = 0.1, 0.5
)

// pathRTT follows the round-trip time in two halves (4.3.2, 4.3.3). Every
// packet shows the way out, and an echo shows the way back. Each half is off by
// the difference of the clocks, which cancels in their sum.
type pathRTT struct {
	smoothed time.Duration // 0 until known
	latest   time.Duration
	back     Timestamp // D_r
	anchored bool      // back is set
	measured bool      // back comes from an echo
	echoed   Timestamp // the latest sample of back, to tell a repeat
}

func (p *pathRTT) known() bool { return p.smoothed > 0 }

// anchor ties an RTT known from elsewhere to the first packet's way out.
func (p *pathRTT) anchor(out Timestamp) {
	if p.known() && !p.anchored {
		p.back, p.anchored = Timestamp(0).Add(p.smoothed)-out, true
	}
}

// echo takes in an echo of this receiver's report, and says if it was of use.
func (p *pathRTT) echo(now Timestamp, h *Header) bool {
	// Section 4.3.3 prints this difference the wrong way round.
	back, rtt := h.Sent-h.Echo, now.Sub(h.Echo)
	if rtt < -time.Millisecond || rtt > staleEcho || p.measured && back.Sub(p.echoed).Abs() <= time.Microsecond {
		return false
	}
	gain := otherGain
	if h.IsCLR {
		gain = clrGain
	}
	switch longer := back.Sub(p.back); {
	case !p.measured:
		p.back, p.smoothed = back, max(rtt, time.Microsecond)
	case longer > 0:
		p.back = p.back.Add(scale(longer, gain))
	default: // Noise only ever adds delay.
		p.back = back
	}
	p.echoed, p.anchored, p.measured = back, true, true
	return true
}

// track takes in a packet's way out. The packet was sent elapsed after the one
// before: timing by the sender keeps a batch of late arrivals in proportion.
func (p *pathRTT) track(out Timestamp, elapsed time.Duration, excused bool) {
	if !p.anchored {
		return
	}
	p.latest = max((out + p.back).Sub(0), time.Microsecond)
	switch {
	case excused:
		p.smoothed = min(p.smoothed, p.latest)
	case elapsed >= rttSmoothing:
		p.smoothed = p.latest
	default:
		p.smoothed += (p.latest - p.smoothed) * (elapsed / time.Microsecond) / (rttSmoothing / time.Microsecond)
	}
}
