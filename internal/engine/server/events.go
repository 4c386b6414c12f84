package server

import (
	"fmt"
	"slices"

	"github.com/rillcast/rillcast/internal/status"
	"github.com/rillcast/rillcast/internal/unit"
)

const keptEvents = 200

// eventLog holds the latest events, and counts them all.
type eventLog struct {
	latest []status.Event
	seq    uint64
	counts map[string]uint64
}

// Notice logs an event on behalf of the daemon.
func (s *Server) Notice(now unit.Instant, channel, text string) {
	s.event(now, status.Event{Kind: status.Notice, Channel: channel, Text: text})
}

func (s *Server) event(now unit.Instant, e status.Event) {
	log := &s.events
	if log.counts == nil {
		log.counts = map[string]uint64{}
	}
	log.seq++
	log.counts[e.Kind]++
	e.Seq, e.Time, e.Server = log.seq, now.Time(), s.cfg.Name
	if log.latest = append(log.latest, e); len(log.latest) > keptEvents {
		log.latest = slices.Delete(log.latest, 0, 1)
	}
	if s.cfg.OnEvent != nil {
		s.cfg.OnEvent(e)
	}
}

func (g *group) event(now unit.Instant, e status.Event) {
	e.Channel, e.Group = g.ch.name, g.id
	g.ch.s.event(now, e)
}

func kbps(a, b unit.Rate) []float64 { return []float64{a.Kbps(), b.Kbps()} }

func viewers(n int) string {
	if n == 1 {
		return "1 viewer"
	}
	return fmt.Sprintf("%d viewers", n)
}
