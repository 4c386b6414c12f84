package tfmcc

import (
	"math"
	"slices"
	"time"
)

// reordering is how many later packets must arrive before one is lost (5.1).
const reordering = 3

// packet is a sequence number and its time of sending, on the sender's clock.
// The RFC uses times of arrival, which a receiver that reads in batches blurs.
type packet struct {
	seq  uint64
	sent time.Duration
}

// gapFinder tells loss from reordering.
type gapFinder struct {
	next  uint64             // every packet before it has arrived or is lost
	last  time.Duration      // when the packet before next was sent
	ahead [reordering]packet // arrivals beyond next, in order
	n     int
}

// wants reports whether a packet is neither a duplicate nor given up for lost.
func (g *gapFinder) wants(seq uint64) bool {
	return seq >= g.next && !slices.ContainsFunc(g.ahead[:g.n], func(p packet) bool { return p.seq == seq })
}

func (g *gapFinder) hold(p packet) {
	i := g.n
	for ; i > 0 && g.ahead[i-1].seq > p.seq; i-- {
		g.ahead[i] = g.ahead[i-1]
	}
	g.ahead[i] = p
	g.n++
}

func (g *gapFinder) pass(p packet) { g.next, g.last = p.seq+1, p.sent }

// findLosses takes in a packet that the gap finder wants.
func (r *Receiver) findLosses(now Instant, p packet) {
	g := &r.gaps
	if g.n == 0 && p.seq == g.next {
		g.pass(p)
		return
	}
	g.hold(p)
	for g.n == reordering || g.n > 0 && g.ahead[0].seq == g.next {
		first := g.ahead[0]
		// The excuse covers a gap that began before it ran out.
		if first.seq != g.next && now.Add(g.last-r.clock) >= r.excused {
			r.loseBetween(now, packet{g.next - 1, g.last}, first)
		}
		g.pass(first)
		g.n = copy(g.ahead[:], g.ahead[1:g.n])
	}
}

// loseBetween records the loss of all packets between two that arrived. They
// are taken to have been sent evenly, and make one event per RTT (5.2).
func (r *Receiver) loseBetween(now Instant, before, after packet) {
	span := float64(after.seq - before.seq)
	spacing := max(float64(after.sent-before.sent), 1) / span

	// Only the last events of a long gap can stay in the history. A lone gap,
	// after a longer run without loss, may fill just half: the path has blinked.
	events := 2.0 * historyLength
	if !r.HaveLoss() || float64(before.seq-r.history.lastLost) > span {
		events = historyLength / 2
	}
	perEvent := math.Floor(float64(r.rateRTT())/spacing) + 1
	for i := max(1, span-events*perEvent); i < span && events >= 0; events-- {
		r.lose(now, packet{before.seq + uint64(i), before.sent + time.Duration(i*spacing)})
		eventEnd := r.history.event.sent + r.rateRTT()
		i = max(i+1, math.Floor(float64(eventEnd-before.sent)/spacing)+1)
	}
	r.history.lastLost = after.seq - 1
	r.overflows.noteLoss(max(r.rtt.smoothed, r.rtt.latest))
}

// lose records one lost packet.
func (r *Receiver) lose(now Instant, p packet) {
	switch {
	case !r.HaveLoss():
		r.history.seed(p, r.packetSize, r.rateRTT(), r.ReceiveRate(now))
	case p.seq > r.history.event.seq && p.sent > r.history.event.sent+r.overflows.eventLength(r.rateRTT()):
		r.history.open(p)
	}
}
