package viewer

import (
	"math"
	"time"

	"github.com/rillcast/rillcast/internal/engine/path"
	"github.com/rillcast/rillcast/internal/unit"
	"github.com/rillcast/rillcast/signaling"
)

const (
	// leaveSettling is how long a switch goes on forwarding a group that was left.
	leaveSettling = 2500 * time.Millisecond
	// levelSettling is how long a cut in the rate takes to be felt.
	levelSettling = time.Second
	// drainSettling is how much longer the queue that either leaves may take to drain.
	drainSettling = 8 * time.Second

	// steadyGain smooths the TCP-friendly rate over about two seconds of ticks.
	steadyGain = 0.05
	// contestedQueue is the standing queue that tells congestion from random loss.
	contestedQueue = 15 * time.Millisecond
	firstAlarmGap  = 200 * time.Millisecond
)

// health is what a viewer makes of a feed's path.
type health struct {
	window       path.Window
	overrunTicks int
	// friendly is TFMCC's rate and steady its smoothed value; zero without loss.
	friendly, steady unit.Rate
	usualLoss        float64
	contestedUntil   unit.Instant

	// Until settledAt the path bears traffic that has been turned off, and until
	// drainedAt it may still hold that traffic's queue.
	settledAt, drainedAt unit.Instant

	alarmAt  unit.Instant
	alarmGap time.Duration
}

// settle discounts what the path does for a while.
func (f *feed) settle(now unit.Instant, d time.Duration) {
	f.settledAt = max(f.settledAt, now.Add(d))
	f.drainedAt = f.settledAt.Add(drainSettling)
	if d >= leaveSettling {
		f.receiver.Excuse(f.settledAt)
	}
}

func (f *feed) settling(now unit.Instant) bool { return now < f.drainedAt }

// assess brings a feed's health up to date, and raises the alarm if the path
// cannot carry it.
func (v *Viewer) assess(now unit.Instant, f *feed) {
	f.ticks++
	f.quiet++
	f.window = f.meter.Roll(now)
	if f.receiver.HaveRTT() && !f.settling(now) {
		f.session.rtt = f.receiver.RTT()
	}
	if now >= f.settledAt && f.window.Standing < 3*tick {
		f.drainedAt = 0
	}
	if f.overrunTicks++; !f.window.Overrun || now < f.settledAt {
		f.overrunTicks = 0
	}
	if f.window.Loss > 0 && f.window.Standing > contestedQueue {
		f.contestedUntil = now.Add(10 * time.Second)
	}
	if !f.settling(now) {
		f.usualLoss += (f.window.Loss - f.usualLoss) * steadyGain
	}
	f.smooth(now)

	if !f.played {
		v.watchTrial(now, f)
	}
	short := f.steady > 0 && f.steady < f.level && !f.settling(now)
	switch {
	case f != f.session.assigned || f.overrunTicks == 0 && !short:
		f.alarmGap = 0
	case now >= f.alarmAt || f.alarmGap == 0 || f.overrunTicks == 1:
		// A server that cannot help is not told ever faster by a whole crowd.
		f.alarmGap = min(max(2*f.alarmGap, firstAlarmGap), f.session.reportInterval())
		f.alarmAt = now.Add(f.alarmGap)
		v.sendDirect(f.session, f.session.report(now, false))
	}
}

// smooth averages the logarithm of the rate, so that a collapse shows soon and
// a lucky spell does not.
func (f *feed) smooth(now unit.Instant) {
	if !f.receiver.HaveLoss() || f.level <= 0 {
		f.friendly, f.steady = 0, 0
		return
	}
	f.friendly = max(min(f.receiver.Rate(now), unit.Unlimited), unit.Kbps)
	if f.steady == 0 {
		f.steady = 2 * f.level
	}
	if ratio := min(f.friendly, 16*f.level) / f.steady; ratio > 1 || !f.settling(now) {
		f.steady *= unit.Rate(math.Pow(float64(ratio), steadyGain))
	}
}

// report describes the path of the session's group.
func (s *session) report(now unit.Instant, periodic bool) *signaling.Report {
	r := &signaling.Report{RTT: s.rtt, Beacon: s.hearsBeacon(now)}
	f := s.assigned
	if f == nil {
		return r
	}
	r.Group, r.Rate, r.Steady = f.flow, f.friendly, f.steady
	r.Received, r.Loss = f.meter.Interval(periodic)
	r.Contested, r.Settling = now < f.contestedUntil, f.settling(now)
	if f.overrunTicks > 0 {
		r.Capacity = f.window.Received
	}
	return r
}
