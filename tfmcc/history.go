package tfmcc

import "time"

const (
	historyLength = 8 // n (5.4)
	// minDiscount is RFC 5348's bound, which recovers sooner than the 0.5 of 5.5.
	minDiscount = 0.25
	// minSeed is the shortest first interval, in packets. The receive rate of a
	// quiet scene would make one lost packet look like a collapse.
	minSeed = 32
	// A history is forgotten once the open interval is staleIntervals times the
	// mean, and has lasted staleRTTs and minStale.
	staleIntervals = 8
	staleRTTs      = 30
	minStale       = 4 * time.Second
)

var weights = [historyLength]float64{1, 1, 1, 1, 0.8, 0.6, 0.4, 0.2}

// history holds the latest loss intervals (5.3 to 5.6).
type history struct {
	event    packet // the first loss of the latest event, where the open interval starts
	lastLost uint64
	closed   [historyLength]struct{ packets, discount float64 } // newest first
	n        int

	// The sums change only with closed, and spare each packet the loops.
	mean               float64 // of the closed intervals
	tailSum, tailTotal float64 // their weighted sum and weight, behind the open one

	seedRate Rate // what closed[n-1] was made up from, or 0 once that has gone
}

// seed starts the history with the interval that would give the receive rate (5.6).
func (h *history) seed(first packet, size int, rtt time.Duration, received Rate) {
	*h = history{event: first, lastLost: first.seq, n: 1, seedRate: max(received, 1)}
	h.closed[0].discount = 1
	h.reseed(size, rtt)
}

// reseed makes the first interval up again, for an RTT that is better known.
func (h *history) reseed(size int, rtt time.Duration) {
	if h.seedRate > 0 {
		h.closed[h.n-1].packets = max(intervalFor(size, rtt, h.seedRate), minSeed)
		h.sum()
	}
}

// open begins a loss event.
func (h *history) open(first packet) {
	packets := float64(first.seq - h.event.seq)
	discount := h.discount(packets)
	if h.n == historyLength {
		h.seedRate = 0
	}
	h.n = min(h.n+1, historyLength)
	for i := h.n - 1; i > 0; i-- {
		h.closed[i] = h.closed[i-1]
		h.closed[i].discount *= discount
	}
	h.closed[0].packets, h.closed[0].discount = packets, 1
	h.event = first
	h.sum()
}

func (h *history) sum() {
	var sum, total float64
	h.tailSum, h.tailTotal = 0, 0
	for i, c := range h.closed[:h.n] {
		sum += weights[i] * c.discount * c.packets
		total += weights[i] * c.discount
		if i+1 < historyLength {
			h.tailSum += weights[i+1] * c.discount * c.packets
			h.tailTotal += weights[i+1] * c.discount // 5.5 misprints this sum as an assignment
		}
	}
	h.mean = sum / total
}

// discount returns DF, the weight left to older intervals by a long open one (5.5).
func (h *history) discount(open float64) float64 {
	if open <= 2*h.mean {
		return 1
	}
	return max(2*h.mean/open, minDiscount)
}

// openInterval returns the packets from the latest event up to next.
func (h *history) openInterval(next uint64) float64 {
	return float64(max(next, h.event.seq) - h.event.seq)
}

func (h *history) eventRate(next uint64) float64 {
	if h.n == 0 {
		return 0
	}
	open := h.openInterval(next)
	discount := h.discount(open)
	return 1 / max(h.mean, (open+discount*h.tailSum)/(1+discount*h.tailTotal))
}

// expire forgets loss that has plainly stopped. The open interval grows only as
// fast as packets come, so thin video would take minutes to outweigh it.
func (h *history) expire(newest packet, rtt time.Duration) {
	if h.n > 0 && newest.sent-h.event.sent > max(staleRTTs*rtt, minStale) && h.openInterval(newest.seq) > staleIntervals*h.mean {
		*h = history{}
	}
}
