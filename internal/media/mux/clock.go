package mux

import (
	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/mpegts"
)

const (
	// clockLead is how long before its time a frame normally reaches the player.
	clockLead = media.Second * 4 / 10
	// clockMargin is the least that the slowest stream is given.
	clockMargin = media.Second / 20
	// maxLag is how far a stream may fall behind before the clock stops waiting for it.
	maxLag = 3 * media.Second
	// pcrInterval keeps within the 100 ms that ISO/IEC 13818-1 allows between references.
	pcrInterval = media.Second * 8 / 100
)

// clock is the program clock reference. It follows the leading stream, but never
// passes a lagging one, whose frames a player would throw away as late.
type clock struct {
	carrier *mpegts.Writer
	origin  media.Ticks // when the first frame is decoded
	lead    media.Ticks // the greatest decoding time written
	running bool
	pcr     media.Ticks
}

func (c *clock) start(dts media.Ticks) { c.origin, c.lead = dts, dts }

// due returns what the clock should read now.
func (m *Muxer) due() media.Ticks {
	c := &m.clock
	due := c.lead - clockLead
	for i := range m.streams {
		var next media.Ticks
		switch s := &m.streams[i]; {
		case !s.listed:
			continue
		case i == 0:
			next = m.video.decoded
		case s.sounded:
			next = s.end
		case s.codec.IsSound():
			next = c.origin - clockLead
		default:
			continue
		}
		if c.lead-next < maxLag {
			due = min(due, next-clockMargin)
		}
	}
	return max(due, 0)
}

// appendTimed appends a picture or a run of sound, and the clock references due before it.
func (m *Muxer) appendTimed(dst []byte, s *stream, header mpegts.PES, data []byte, key bool) []byte {
	c := &m.clock
	c.lead = max(c.lead, header.DTS)
	due := m.due()
	reference := mpegts.Adaptation{HasPCR: true, Discontinuity: c.running && due-c.pcr > 2*maxLag}
	if !c.running || reference.Discontinuity {
		c.running, c.pcr = true, due
		reference.PCR = due
		dst = c.carrier.AppendAdaptation(dst, reference)
	}
	for due-c.pcr > pcrInterval {
		c.pcr += pcrInterval
		dst = c.carrier.AppendAdaptation(dst, mpegts.Adaptation{HasPCR: true, PCR: c.pcr})
	}
	adaptation := mpegts.Adaptation{RandomAccess: key}
	if c.carrier == &s.Writer && due > c.pcr {
		c.pcr, adaptation.HasPCR, adaptation.PCR = due, true, due
	}
	return s.AppendPES(dst, adaptation, header, data)
}
