package tfmcc

import (
	"testing"
	"time"
)

func TestAnOverflowThatCostsNoPacketCountsOnlyBesideTCP(t *testing.T) {
	const empty, top = 60, 300 // ms
	for name, c := range map[string]struct {
		valley, peak time.Duration
		losing       bool
		want         int
	}{
		"TCP's sawtooth, slipped through":  {170, top, false, 4},
		"TCP's sawtooth, with real losses": {170, top, true, 0},
		"a queue that no longer fills":     {170, 250, false, 0},
		"the stream's own keyframes":       {empty, top, false, 0},
	} {
		var o overflows
		o.track(empty * time.Millisecond)
		spared := 0
		for tooth := range 5 {
			for ms := c.valley; ms <= c.peak; ms++ {
				o.track(ms * time.Millisecond)
			}
			if tooth == 0 || c.losing {
				o.noteLoss(top * time.Millisecond)
			}
			for ms := c.peak; ms >= c.valley; ms-- {
				if o.track(ms * time.Millisecond) {
					spared++
				}
			}
		}
		if spared != c.want {
			t.Errorf("%s: %d were counted, want %d", name, spared, c.want)
		}
	}
}
