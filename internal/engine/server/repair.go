package server

import (
	"maps"
	"slices"
	"time"

	"github.com/rillcast/rillcast/internal/engine/feeder"
	"github.com/rillcast/rillcast/internal/fec"
	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/unit"
	"github.com/rillcast/rillcast/internal/wire"
	"github.com/rillcast/rillcast/signaling"
)

const (
	// repairShare is the part of its group's packet rate that one member may ask
	// for, over repairBurst seconds. More loss than that calls for a lower rate.
	repairShare, repairBurst = 0.2, 3
	// groupRepairShare bounds all its members together.
	groupRepairShare = 0.35
	leastRepairRate  = 30
	maxQueuedRepairs = 1024

	// A block of parity closes when it is full, or old enough that viewers would
	// rather ask. Below leastBlock, parity would cost more than it is worth.
	fullBlock, leastBlock = 24, 4
	blockTime             = 60 * time.Millisecond
)

// repair is what a group sends to make up for loss.
type repair struct {
	queue   []resend
	resends bucket
	// quietUntil holds the chunks that are queued or have just been resent, so
	// that a loss shared by many is repaired once.
	quietUntil map[chunkName]unit.Instant
	// resentLast makes repairs take turns with new pictures.
	resentLast bool

	encoder fec.Encoder
	blockAt unit.Instant
	parity  [][]byte
	// parityCredit is the parity that the group's headroom has paid for.
	parityCredit float64
}

type chunkName struct {
	frame media.Name
	part  int
}

type resend struct {
	feeder.Item
	part int
}

func (m *member) onRequest(now unit.Instant, body []byte) error {
	s := m.ch.s
	flow, spans, err := wire.ParseRequest(body, s.spans[:0])
	g := m.groupOf(signaling.Flow(flow))
	if err != nil || g == nil {
		return err
	}
	s.spans = spans
	s.counters.RepairRequests++
	packets := max(float64(g.level)/8/float64(s.stride), leastRepairRate/repairShare)
	work := maxQueuedRepairs // a request for nothing new costs time too
	for _, span := range spans {
		for i := 0; i < int(span.Frames) && work > 0; i++ {
			work--
			item, ok := g.feeder.Recall(span.First.Plus(i))
			if !ok {
				continue
			}
			for part := int(span.From); part <= min(int(span.To), g.partsSent(item)-1) && work > 0; part++ {
				work--
				if name := (chunkName{item.Name, part}); now >= g.quietUntil[name] {
					if len(g.queue) == maxQueuedRepairs || !m.repairs.take(now, repairShare*packets, repairBurst) ||
						!g.resends.take(now, groupRepairShare*packets, repairBurst) {
						return nil
					}
					g.enqueue(now, name, item)
				}
			}
		}
	}
	return nil
}

func (g *group) partsSent(item feeder.Item) int {
	for _, p := range [...]*progress{&g.sound, &g.picture} {
		if p.Frame == item.Frame {
			return p.part
		}
	}
	return wire.Parts(len(item.Data), g.ch.s.stride)
}

func (g *group) enqueue(now unit.Instant, name chunkName, item feeder.Item) {
	if g.quietUntil == nil {
		g.quietUntil = map[chunkName]unit.Instant{}
	}
	g.quietUntil[name] = unit.Never
	at := len(g.queue)
	if item.Track == media.Base {
		for at > 0 && g.queue[at-1].Track != media.Base {
			at--
		}
	}
	g.queue = slices.Insert(g.queue, at, resend{item, name.part})
	g.nudge(now)
}

func (g *group) sendRepair(now unit.Instant) bool {
	if len(g.queue) == 0 || g.resentLast && g.picture.Frame != nil {
		g.resentLast = false
		return false
	}
	r := g.queue[0]
	g.queue, g.resentLast = slices.Delete(g.queue, 0, 1), true
	// Requests sent before this arrives are still on their way for a round trip.
	g.quietUntil[chunkName{r.Name, r.part}] = now.Add(min(g.sender.MaxRTT(), time.Second))
	g.ch.s.counters.RepairPackets++
	g.sendChunk(now, r.Item, r.part)
	return true
}

func (g *group) forgetRepairs(now unit.Instant) {
	maps.DeleteFunc(g.quietUntil, func(_ chunkName, until unit.Instant) bool { return now >= until })
}

func (g *group) protecting() bool { return g.parityShare > 0 }

// protect adds the body of the datagram being built to the open block.
func (g *group) protect(now unit.Instant, body []byte) {
	if !g.protecting() {
		return
	}
	if g.encoder.Add(g.seq, body); g.encoder.Len() == 1 {
		g.blockAt = now
	}
}

// parityDue returns when the open block is to be closed.
func (g *group) parityDue() unit.Instant {
	switch n := g.encoder.Len(); {
	case n >= fullBlock:
		return g.blockAt
	case n >= leastBlock:
		return g.blockAt.Add(blockTime)
	default:
		return unit.Never
	}
}

// sendParity goes before all else, since a block's numbers must be consecutive.
func (g *group) sendParity(now unit.Instant) bool {
	if len(g.parity) == 0 && now >= g.parityDue() {
		packets := g.encoder.Len()
		g.parityCredit = min(g.parityCredit+g.parityShare*float64(packets), fullBlock/4+1)
		count := min(fec.ParityFor(packets, g.loss), int(g.parityCredit))
		g.parityCredit -= float64(count)
		g.parity = g.encoder.Close(count)
	}
	if len(g.parity) == 0 {
		return false
	}
	payload := g.parity[0]
	g.parity = g.parity[1:]
	g.ch.s.counters.ParityPackets++
	g.finishDatagram(now, append(append(g.beginDatagram(now, len(payload), false), wire.ParityContent), payload...))
	return true
}
