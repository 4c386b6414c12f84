package server

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/rillcast/rillcast/internal/machine"
	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/unit"
	"github.com/rillcast/rillcast/internal/wire"
	"github.com/rillcast/rillcast/signaling"
)

const (
	maxNameLength = 64
	// leastMaxRate keeps one modest viewer from starving a group it shares.
	leastMaxRate = 32 * unit.Kbps
	// handoverTime is how long a group goes on for a viewer that is leaving it.
	handoverTime = 12 * time.Second
	// leastSilence is how long a viewer may go without a word, however short its
	// report interval.
	leastSilence = 15 * time.Second
)

// member is a viewer or a relay, from its join to its leave.
type member struct {
	ch       *channel
	index    int // in ch.members
	id       int
	name     string
	conn     machine.Conn
	identity machine.Identity
	join     *signaling.Join
	joinedAt unit.Instant
	heardAt  unit.Instant
	// maxRate is what it asked for, and want what that comes to on this channel.
	maxRate, want unit.Rate
	// demand is a relay's tracks, the most needed first.
	demand []media.Track

	session
	sizing
	credit
	transport

	// group is where it has been told to be, at position seat. Until it has
	// settled there, leaving is the group that it still plays from.
	group, leaving *group
	seat           int
	serial         uint32
	settled        bool
	assignedAt     unit.Instant
	redirectedAt   unit.Instant
	dismissed      bool
}

func (m *member) relay() bool { return m.join.Relay != "" }

func (s *Server) join(now unit.Instant, c machine.Conn, from *caller, join *signaling.Join) {
	ch := s.channel(join.Channel)
	if no := s.objection(now, ch, from.identity, join); no != nil {
		s.refuse(c, no)
		return
	}
	s.lastViewer++
	m := &member{
		ch: ch, index: len(ch.members), id: s.lastViewer, name: printable(join.Name),
		conn: c, identity: from.identity, join: join, joinedAt: now, heardAt: now,
		maxRate: max(join.MaxRate.OrUnlimited(), leastMaxRate),
		credit:  credit{ceiling: unit.Unlimited},
	}
	m.flow, m.key = s.newFlow(), s.newKey()
	m.udp, _ = wire.NewSession(m.flow, m.key, wire.Direct) // the key is of our own making
	m.want, m.queueCap = ch.wantOf(m.maxRate), s.queueCapOf(m)
	from.member, s.sessions[m.flow] = m, m
	ch.members = append(ch.members, m)

	s.host.Send(c, m.welcome())
	if m.relay() {
		m.name, m.want = printable(join.Relay), unit.Unlimited
		s.host.Send(c, ch.describeMessage())
	} else if siblings := s.siblings(); len(siblings.Servers) > 0 {
		s.host.Send(c, siblings)
	}
	if join.Ticket != 0 {
		m.assign(now, s.incoming.group)
		return
	}
	if !m.place(now) {
		ch.unplaced = append(ch.unplaced, m)
	}
	if ch.upstream == nil && !ch.origin {
		ch.updateDemand(now)
	}
}

// objection returns why a join cannot be granted, or nil.
func (s *Server) objection(now unit.Instant, ch *channel, who machine.Identity, join *signaling.Join) *signaling.Refuse {
	switch {
	case !who.MayWatch(join.Channel):
		return &signaling.Refuse{Reason: fmt.Sprintf("the token is not for channel %q: ask the operator for one that is", printable(join.Channel))}
	case expired(now, who):
		return &signaling.Refuse{Reason: expiredReason}
	case join.Relay != "" && !who.Server:
		return &signaling.Refuse{Reason: "only a holder of the cluster key may relay a channel"}
	case ch == nil || !ch.known() && ch.upstream == nil:
		// A server that has just started has yet to hear what its peers offer.
		return &signaling.Refuse{Reason: s.unknownChannel(join.Channel, &who).Error(), Retry: now.Sub(s.began) < 2*time.Second}
	case s.draining:
		return &signaling.Refuse{Reason: "the server is shutting down: try another", Retry: true}
	case len(s.sessions) >= s.cfg.MaxViewers:
		return &signaling.Refuse{Reason: fmt.Sprintf("the server is at its limit of %d viewers: try another", s.cfg.MaxViewers), Retry: true}
	case join.Ticket != 0 && !s.incoming.admits(ch, join.Ticket):
		return &signaling.Refuse{Reason: "that test is over"}
	}
	return nil
}

const expiredReason = "the token has expired: ask the operator for a new one"

func expired(now unit.Instant, who machine.Identity) bool {
	return who.Expires != 0 && now >= who.Expires
}

func (s *Server) unknownChannel(name string, who *machine.Identity) error {
	var names []string
	for _, ch := range s.channels {
		if ch.known() && (who == nil || who.MayWatch(ch.name)) {
			names = append(names, ch.name)
		}
	}
	text := fmt.Sprintf("there is no channel %q", printable(name))
	switch {
	case len(names) == 0:
		return errors.New(text + ", nor any other: start the server with --channel NAME=SOURCE")
	case len(names) > 8:
		return errors.New(text + ": `rillcast channels` lists those there are")
	default:
		return errors.New(text + ": choose from " + strings.Join(names, ", "))
	}
}

// printable makes a name safe to show in a log or a terminal.
func printable(name string) string {
	runes := []rune(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, name))
	return string(runes[:min(len(runes), maxNameLength)])
}

func (m *member) welcome() *signaling.Welcome {
	s := m.ch.s
	return &signaling.Welcome{
		Server: s.cfg.Name, Session: m.flow, Key: m.key, ReportInterval: m.ch.settings().ReportInterval,
		Beacon: s.beacon.addr, BeaconFlow: s.beacon.flow, BeaconKey: s.beacon.key, BeaconSeq: s.beacon.seq,
		Gateway: s.cfg.Gateway, NDN: m.ndnAccess(),
	}
}

func (s *Server) fromMember(now unit.Instant, m *member, message signaling.Message) {
	m.heardAt = now
	switch message := message.(type) {
	case *signaling.Leave:
		s.dismiss(now, m, nil)
	case *signaling.Report:
		m.onReport(now, message)
	case *signaling.Proof:
		m.onProof(now, message)
	case *signaling.Settled:
		if m.group != nil && message.Group == m.group.flow {
			m.settle(now)
		}
	case *signaling.Sized:
		m.capacity, m.sizedAt = message.Capacity, now
		m.place(now)
	case *signaling.Unheard:
		m.onUnheard(now, message)
	case *signaling.Demand:
		m.onDemand(now, message)
	case *signaling.ProbeReady, *signaling.MoveOK:
		if s.outgoing != nil {
			s.outgoing.FromViewer(now, m.flow, message)
		}
	}
}

// dismiss ends a member's session, with a reason if the server is the cause.
func (s *Server) dismiss(now unit.Instant, m *member, no *signaling.Refuse) {
	if m.dismissed {
		return
	}
	if m.dismissed = true; no != nil {
		s.host.Send(m.conn, no)
	}
	s.hangUp(m.conn)
	delete(s.sessions, m.flow)
	m.unseat(now)
	m.release(now)
	last := m.ch.members[len(m.ch.members)-1]
	m.ch.members[m.index], last.index = last, m.index
	m.ch.members = slices.Delete(m.ch.members, len(m.ch.members)-1, len(m.ch.members))
}

// assign tells a member to go to a group. The group that it plays from goes on
// until it has.
func (m *member) assign(now unit.Instant, g *group) {
	if m.group == g {
		return
	}
	g.leavers++ // holds g open, should it be the one being left
	if m.group != nil && (m.settled || m.leaving == nil) {
		m.release(now)
		m.leaving = m.group
		m.leaving.leavers++
	}
	m.unseat(now)
	if m.leaving == g {
		m.release(now)
	}
	g.leavers--
	g.seat(now, m)
	m.settled, m.assignedAt = false, now
	m.tell(now, m.assignment(g))
}

// remind tells a member again of a group that it has left, or never heard of.
func (m *member) remind(now unit.Instant) {
	m.assignedAt = now
	m.tell(now, m.assignment(m.group))
}

func (m *member) assignment(g *group) *signaling.Assign {
	m.serial++
	a := &signaling.Assign{Serial: m.serial, Group: g.flow, Key: g.key, Seq: g.seq, Reason: m.reason}
	if m.reason = ""; g.multicast() {
		a.Addr = g.addr
	}
	return a
}

func (m *member) settle(now unit.Instant) {
	m.settled, m.urgent = true, nil
	m.release(now)
	if m.group.starter {
		m.place(now)
	}
}

// unseat takes a member out of its group.
func (m *member) unseat(now unit.Instant) {
	if g := m.group; g != nil {
		if t := m.ch.s.outgoing; t != nil && t.group == g {
			t.excuse(now, m)
		}
		g.unseat(now, m)
	}
}

// release lets go of the group that a member was leaving.
func (m *member) release(now unit.Instant) {
	if g := m.leaving; g != nil {
		m.leaving = nil
		g.leavers--
		g.endIfEmpty(now)
	}
}

// watch runs every second.
func (m *member) watch(now unit.Instant) {
	s := m.ch.s
	switch {
	case expired(now, m.identity):
		s.dismiss(now, m, &signaling.Refuse{Reason: expiredReason})
	case now.Sub(m.heardAt) > max(leastSilence, 4*m.ch.settings().ReportInterval):
		s.dismiss(now, m, nil)
	case m.group == nil || m.settled || m.group.testing || now.Sub(m.assignedAt) < handoverTime:
		m.reconsiderTransport(now)
	case m.join.Ticket != 0 && m.serial == 1:
		s.dismiss(now, m, nil) // its group moved here, but it stayed behind
	default:
		m.settle(now)
	}
}

// displayAddr is where the member's datagrams come from, or else its connection.
func (m *member) displayAddr() netip.AddrPort {
	if m.addr.IsValid() {
		return m.addr
	}
	return m.identity.Addr
}
