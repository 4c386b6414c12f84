package tfmcc

import (
	"cmp"
	"slices"
)

// maxEchoes bounds the reports waiting for an echo. It is above the number that
// a round yields.
const maxEchoes = 32

// echo is a report whose timestamp is to be sent back.
type echo struct {
	id      ReceiverID
	sent    Timestamp
	arrived Instant
	haveRTT bool
	round   Instant // when the round in which it arrived began
	rate    Rate
}

// compare orders echoes by urgency (3.5).
func (e echo) compare(other echo) int {
	return cmp.Or(
		cmp.Compare(flag(e.haveRTT, 0), flag(other.haveRTT, 0)),
		cmp.Compare(e.round, other.round),
		cmp.Compare(e.rate, other.rate))
}

// echoQueue holds the echoes owed to receivers other than the CLR, the most
// urgent first.
type echoQueue struct {
	slots [maxEchoes + 1]echo
	n     int
}

// add queues e, and drops the least urgent echo if there is no room.
func (q *echoQueue) add(e echo) {
	q.remove(e.id)
	i, _ := slices.BinarySearchFunc(q.slots[:q.n], e, echo.compare)
	q.n = min(len(slices.Insert(q.slots[:q.n], i, e)), maxEchoes)
}

func (q *echoQueue) remove(id ReceiverID) {
	q.n = len(slices.DeleteFunc(q.slots[:q.n], func(e echo) bool { return e.id == id }))
}

func (s *Sender) queueEcho(now Instant, r Report) {
	e := echo{id: r.Receiver, sent: r.Sent, arrived: now, haveRTT: r.HaveRTT, round: s.round.start, rate: r.Rate}
	if r.Receiver != s.clr.id {
		s.echoes.add(e)
		return
	}
	s.clr.echo = e
	if !r.HaveRTT {
		s.round.clrEchoed = false
	}
}

// nextEcho picks what a packet echoes. The CLR goes first when it is new, lacks
// an RTT or has not been echoed in this round, and otherwise last.
func (s *Sender) nextEcho() echo {
	if s.echoes.n == 0 || s.clr.id != 0 && !s.round.clrEchoed {
		s.round.clrEchoed = true
		return s.clr.echo
	}
	e := s.echoes.slots[0]
	s.echoes.remove(e.id)
	return e
}
