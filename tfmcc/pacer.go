package tfmcc

import "time"

// maxCatchUp is how much lateness a Pacer makes good, and so the longest burst.
// It is just over the 15.6 ms tick of the coarsest common timer.
const maxCatchUp = 20 * time.Millisecond

// Pacer spaces packets (3.7). Each is due one gap after the previous one was
// due, not after it went, so late timers do not lower the mean rate. The zero
// value is ready to send.
type Pacer struct {
	next    Instant
	started bool
}

// Next returns when the next packet may go.
func (p *Pacer) Next() Instant { return p.next }

// Sent accounts for a packet of size bytes sent at rate.
func (p *Pacer) Sent(now Instant, size int, rate Rate) {
	if !p.started {
		p.next, p.started = now, true
	}
	p.next = max(p.next, now.Add(-maxCatchUp)).Add(max(rate, rateUnit).TimeFor(size))
}
