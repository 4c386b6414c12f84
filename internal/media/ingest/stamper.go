package ingest

import (
	"math"

	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/codec"
	"github.com/rillcast/rillcast/internal/media/mpegts"
)

const (
	defaultInterval = media.Second / 25
	maxInterval     = 10 * media.Second
)

// stamper gives timestamps to the pictures that came without: MPEG requires them
// only every 0.7 s. Decoding times follow from the frame rate, and presentation
// times from each picture's place in display order.
type stamper struct {
	started bool
	// adrift says that pictures may have been lost since the last stamp.
	adrift   bool
	pts, dts media.Ticks // of the latest picture
	shown    media.Ticks // the greatest recent PTS
	order    int
	oddOrder bool // the encoder counts frames by one where two is usual

	stamped   media.Ticks // the latest DTS that was stated
	since     media.Ticks // pictures after it
	intervals [2]media.Ticks
}

// interval takes the lesser of two measures, since either may span a jump.
func (s *stamper) interval(frameRate float64) media.Ticks {
	switch {
	case s.intervals[1] > 0:
		return min(s.intervals[0], s.intervals[1])
	case frameRate >= 1 && frameRate <= 300:
		return media.Ticks(math.Round(float64(media.Second) / frameRate))
	default:
		return defaultInterval
	}
}

// stamp returns a picture's timestamps, unwrapped, and the time between pictures.
func (s *stamper) stamp(p *codec.Picture, frameRate float64) (pts, dts, interval media.Ticks) {
	s.since++
	if s.oddOrder = s.oddOrder || p.OrderStep == 2 && (p.Order-s.order)%2 != 0 && p.Entry == codec.NoEntry && s.started && !p.Fields; s.oddOrder {
		p.OrderStep = 1
	}
	if p.Timed {
		pts, dts = s.stated(p.Stamp)
	} else {
		pts, dts = s.inferred(p, s.interval(frameRate))
	}
	if s.shown = max(s.shown, pts); p.Entry >= codec.Open {
		s.shown = pts
	}
	s.started, s.pts, s.dts, s.order = true, pts, dts, p.Order
	return pts, dts, s.interval(frameRate)
}

func (s *stamper) stated(stamp codec.Stamp) (pts, dts media.Ticks) {
	pts = mpegts.Unwrap(stamp.PTS, s.pts)
	if dts = mpegts.Unwrap(stamp.DTS, pts); dts > pts || pts-dts > maxInterval {
		dts = pts
	}
	if step := (dts - s.stamped) / s.since; s.started && !s.adrift && step > 0 && step <= maxInterval {
		s.intervals = [2]media.Ticks{step, s.intervals[0]}
	}
	s.stamped, s.since, s.adrift = dts, 0, false
	return pts, dts
}

func (s *stamper) inferred(p *codec.Picture, interval media.Ticks) (pts, dts media.Ticks) {
	frames := func(order int) media.Ticks { return media.Ticks(order) * interval / media.Ticks(p.OrderStep) }
	switch {
	case p.OrderPeriod == 0:
		pts = s.pts + interval
	case p.OrderRestarts:
		pts = s.shown + interval + frames(p.Order-p.Order%p.OrderStep)
	default:
		half := p.OrderPeriod / 2
		pts = s.pts + frames((p.Order-s.order+half)&(p.OrderPeriod-1)-half)
	}
	dts = s.dts + interval
	return max(pts, dts), dts
}
