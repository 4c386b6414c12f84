package server

import (
	"net/netip"
	"time"

	"github.com/rillcast/rillcast/internal/unit"
	"github.com/rillcast/rillcast/internal/wire"
	"github.com/rillcast/rillcast/signaling"
)

const beaconTicks = 3

// beacon is a nearly idle group. A viewer on unicast listens to it, and so
// learns that multicast works without being sent a second stream.
type beacon struct {
	flow signaling.Flow
	seq  uint64
	// decoy is sent to until decoyUntil, and joined by nobody.
	addr, decoy netip.AddrPort
	decoyUntil  unit.Instant
}

func (s *Server) newBeacon(now unit.Instant) beacon {
	b := beacon{flow: s.newFlow()}
	b.addr, _ = s.addresses.take(now)
	b.decoy, _ = s.addresses.take(now)
	return b
}

func (s *Server) diagnose(now unit.Instant) *signaling.Diagnosis {
	s.beacon.decoyUntil = now.Add(idleTime + time.Second)
	return &signaling.Diagnosis{Beacon: s.beacon.addr, Decoy: s.beacon.decoy, Flow: s.beacon.flow}
}

func (s *Server) sendBeacon(now unit.Instant) {
	b := &s.beacon
	if s.ticks%beaconTicks != 0 || !b.decoy.IsValid() {
		return
	}
	b.seq++
	datagram := wire.Envelope{Class: wire.Beacon, Flow: uint32(b.flow), Seq: b.seq}.Append(s.out[:0])
	if now < b.decoyUntil {
		s.host.SendDatagram(b.decoy, datagram)
	} else if s.countGroups(func(g *group) bool { return !g.multicast() && !g.starter }) == 0 {
		return
	}
	s.host.SendDatagram(b.addr, datagram)
}
