package tfmcc

import (
	"math/rand/v2"
	"time"
)

// minPacketSize is the least that a full packet is taken to be, for a receiver
// that has seen only short ones.
const minPacketSize = 1200

// ReceiverConfig sets up a Receiver.
type ReceiverConfig struct {
	// ID must be unique in the group, and not zero.
	ID ReceiverID
	// Rand draws the feedback timers. If nil, a source is seeded with ID.
	Rand *rand.Rand
	// RTT is the round-trip time to the sender, if it is known already.
	RTT time.Duration
}

// Receiver measures one path, and decides when to report on it (section 4).
type Receiver struct {
	id      ReceiverID
	started bool
	leaving bool
	// packetSize is the largest seen, not the mean: the rate to match is that of
	// a TCP flow, which would meet the same loss with full packets.
	packetSize int
	excused    Instant // until then

	// Of the newest packet:
	seq     uint64
	sent    Timestamp
	arrived Instant
	maxRTT  time.Duration
	clock   time.Duration // sent, unwrapped

	rtt       pathRTT
	meter     meter
	gaps      gapFinder
	history   history
	overflows overflows
	timer     feedbackTimer
}

// NewReceiver returns a receiver that has yet to see a packet.
func NewReceiver(c ReceiverConfig) *Receiver {
	if c.Rand == nil {
		c.Rand = rand.New(rand.NewPCG(uint64(c.ID), 0))
	}
	return &Receiver{
		id:         c.ID,
		packetSize: minPacketSize,
		maxRTT:     defaultRTT,
		rtt:        pathRTT{smoothed: max(c.RTT, 0)},
		timer:      feedbackTimer{rand: c.Rand},
	}
}

// OnData takes in the header of a packet of size bytes. Call Wake afterwards.
func (r *Receiver) OnData(now Instant, h *Header, size int) {
	if !r.started || now.Sub(r.arrived) > minSilence && now.Sub(r.arrived) > outage(r.maxRTT) {
		r.restart(now, h)
	} else if h.Seq <= r.seq {
		if r.gaps.wants(h.Seq) {
			r.meter.add(now, size, r.rateRTT())
			r.findLosses(now, packet{h.Seq, r.clock + h.Sent.Sub(r.sent)})
		}
		return
	} else {
		r.meter.add(now, size, r.rateRTT())
	}
	pause, elapsed := now.Sub(r.arrived), max(h.Sent.Sub(r.sent), 0)
	r.seq, r.sent, r.arrived, r.maxRTT = h.Seq, h.Sent, now, h.MaxRTT
	r.clock += elapsed
	r.packetSize = max(r.packetSize, size)

	if h.Receiver == r.id {
		r.onEcho(now, h)
	} else if h.IsCLR {
		r.timer.isCLR = false
	}
	r.rtt.track(TimestampOf(now)-h.Sent, elapsed, now < r.excused)
	r.findLosses(now, packet{h.Seq, r.clock})
	if r.rtt.known() && r.overflows.track(r.rtt.smoothed) && r.HaveLoss() {
		r.OnMark(now)
	}
	r.schedule(now, h, pause)
}

// restart begins anew, at the first packet or after an outage (4.3.1).
func (r *Receiver) restart(now Instant, h *Header) {
	r.started, r.sent, r.arrived = true, h.Sent, now
	r.meter = meter{start: now, middle: now}
	r.gaps = gapFinder{next: h.Seq}
	r.history = history{}
	r.timer.round, r.timer.isCLR = h.Round-1, false
	r.rtt.anchor(TimestampOf(now) - h.Sent)
}

func (r *Receiver) onEcho(now Instant, h *Header) {
	r.timer.isCLR = h.IsCLR
	first := !r.rtt.known()
	if r.rtt.echo(TimestampOf(now), h) && first {
		r.history.reseed(r.packetSize, r.rateRTT())
	}
}

// OnMark says that the packet last given to OnData bore an ECN congestion mark,
// which counts as a loss (5.1).
func (r *Receiver) OnMark(now Instant) {
	if r.started && now >= r.excused {
		r.lose(now, packet{r.seq, r.clock})
	}
}

// Rate returns X_r, the rate that this receiver would ask for (4.4).
func (r *Receiver) Rate(now Instant) Rate {
	if !r.HaveLoss() {
		return 2 * r.ReceiveRate(now)
	}
	return Equation(r.packetSize, r.rateRTT(), r.LossEventRate())
}

// HaveLoss reports whether there has been loss lately. Without it, Rate says
// how much arrives, and nothing about how much could.
func (r *Receiver) HaveLoss() bool { return r.history.n > 0 }

// LossEventRate returns p, the loss events per packet (5.4).
func (r *Receiver) LossEventRate() float64 { return r.history.eventRate(r.gaps.next) }

// ReceiveRate returns the rate at which packets have lately arrived (4.3.4).
func (r *Receiver) ReceiveRate(now Instant) Rate { return r.meter.rate(now) }

// RTT returns the smoothed round-trip time, or the group's maximum until there
// is a measurement.
func (r *Receiver) RTT() time.Duration {
	if r.rtt.known() {
		return r.rtt.smoothed
	}
	return r.maxRTT
}

// HaveRTT reports whether RTT is a measurement.
func (r *Receiver) HaveRTT() bool { return r.rtt.known() }

func (r *Receiver) rateRTT() time.Duration { return max(r.RTT(), minRTT) }

// Leave marks all further reports as those of a receiver that is going (4.2).
// If it is the CLR, one is due at once.
func (r *Receiver) Leave() {
	r.leaving = true
	r.timer.urgent = r.timer.urgent || r.timer.isCLR
}

// Excuse discounts loss and delay until an instant. A switch goes on forwarding
// a group for a while after a leave, and the congestion that this causes says
// nothing about the group joined in its place.
func (r *Receiver) Excuse(until Instant) { r.excused = until }
