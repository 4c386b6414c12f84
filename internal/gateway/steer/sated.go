package steer

import (
	"slices"
	"time"

	"github.com/rillcast/rillcast/internal/abr"
	"github.com/rillcast/rillcast/internal/unit"
)

// sated tells a player that reads only as fast as it plays from a slow path.
// Its window holds the transfer back, yet it takes bytes as fast as a recent
// rendition needs them, and does not fall behind.
func (s *stream) sated(t transfer) bool {
	progress, took := s.peer.Progress(), s.now().Sub(t.began)
	return t.keepingUp && progress.Unwanted-t.before.Unwanted > took/2 &&
		unit.RateOf(t.written-progress.Pending, took) > 0.7*slices.Min(s.recent)
}

// controller is diffusion, but for a sated player. That one's transfers say
// nothing about the path, so it keeps its rendition, and is tried on the next
// at growing intervals.
type controller struct {
	diffusion *abr.Diffusion
	sated     bool // in the latest transfer

	// The transfers since the last trial, all sated, carried played of the programme in took.
	played, took time.Duration
	interval     time.Duration
}

func newController() *controller {
	return &controller{diffusion: abr.NewDiffusion(), interval: 4 * time.Second}
}

func (c *controller) Decide(s abr.State) abr.Decision {
	if !c.sated || s.Took < s.Duration/2 {
		c.played, c.took = 0, 0
		return c.diffusion.Decide(s)
	}
	c.played, c.took = c.played+s.Duration, c.took+s.Took
	// One that takes the programme faster than it plays is limited by something else.
	if c.played < c.interval || c.took < c.played*9/10 || s.Rung == len(s.Ladder)-1 {
		return abr.Decision{Rung: s.Rung}
	}
	c.played, c.took, c.interval = 0, 0, 2*c.interval
	return abr.Decision{Rung: s.Rung + 1}
}
