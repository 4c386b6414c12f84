package regroup

import "math"

// thinSteps is how many steps there are below the lowest rendition.
const thinSteps = 8

// Ladder holds the rates of a channel's renditions, rising. An empty Ladder is
// a source that can take any rate.
type Ladder []Rate

// Fit returns the highest rung not above rate. Below the lowest rendition,
// where frames are left out, each rung is 1/√2 of the one above, down to a sixteenth.
func (l Ladder) Fit(rate Rate) Rate {
	if len(l) == 0 {
		return rate
	}
	for i := len(l) - 1; i > 0; i-- {
		if l[i] <= rate {
			return l[i]
		}
	}
	rung := l[0]
	for step := 0; step < thinSteps && rung > rate; step++ {
		rung /= math.Sqrt2
	}
	return rung
}
