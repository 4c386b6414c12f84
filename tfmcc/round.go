package tfmcc

import "time"

const (
	// roundLength is T, in units of R_max (3.4).
	roundLength = 6
	// minFeedbackDelay keeps rounds to about four a second, and long against the
	// scheduling delays of receivers.
	minFeedbackDelay = 40 * time.Millisecond
	// suppressionMargin is g: only a rate this much lower is worth a report.
	suppressionMargin = 0.1
)

// round is the sender's side of a feedback round (3.4).
type round struct {
	number        uint8
	start         Instant
	answered      bool // by a receiver other than the CLR
	clrEchoed     bool
	suppressRate  Rate
	suppressLossy bool
	gaps          [2]time.Duration // longest between packets, in this round and the last
}

func (r *round) begin(now Instant) {
	*r = round{number: r.number, start: now, suppressRate: DecodeRate(maxRateCode), gaps: [2]time.Duration{1: r.gaps[0]}}
}

func (r *round) next(now Instant) {
	r.number = (r.number + 1) & roundMask
	r.begin(now)
}

// reopen starts a new round unless nobody has been suppressed in this one.
func (r *round) reopen(now Instant) {
	if r.answered {
		gap := r.longestGap()
		r.next(now)
		r.gaps[1] = gap
	}
}

func (r *round) over(now Instant, delay time.Duration) bool {
	length := roundLength * delay
	if !r.answered {
		length *= 2
	}
	return now.Sub(r.start) >= length
}

// suppress lowers X_supp for a report that is not the CLR's. Reports with loss
// rank below all without: those say only how much was sent, and must not drown
// out a receiver that knows its limit.
func (r *round) suppress(report Report) {
	if report.Round != r.number {
		return
	}
	r.answered = true
	firstLossy := report.HaveLoss && !r.suppressLossy
	if firstLossy || report.HaveLoss == r.suppressLossy && report.Rate < r.suppressRate {
		r.suppressRate, r.suppressLossy = (1-suppressionMargin)*report.Rate, report.HaveLoss
	}
}

// noteGap records the time between two packets. A pause is counted only up to
// twice the gaps before it, so one stall does not stretch the rounds after it.
func (r *round) noteGap(gap time.Duration) {
	if gap > r.gaps[0] {
		r.gaps[0] = min(gap, 2*max(r.longestGap(), minFeedbackDelay))
	}
}

func (r *round) longestGap() time.Duration { return max(r.gaps[0], r.gaps[1]) }
