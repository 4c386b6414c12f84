package driver

import (
	"cmp"
	"container/list"
	"io"
	"net/netip"
	"sync"
	"time"
)

// Limits bound what other hosts can make a server hold. A zero takes its default.
type Limits struct {
	// Conns limits accepted connections; the default is 32,768.
	Conns int
	// ConnsPerAddr limits those from one IP address. The default, 12,000, leaves
	// room for a campus behind one NAT.
	ConnsPerAddr int
	// Strangers limits those that have yet to pass the handshake and send a first
	// message; the default is 4,096.
	Strangers int
	// Handshake is how long a connection may remain a stranger, and how long a
	// dial may take; the default is 10 s.
	Handshake time.Duration
	// MessageRate is how many messages a second are read from a viewer; the
	// default is 50. A server may send a hundred times as many.
	MessageRate int
}

func (l Limits) withDefaults() Limits {
	return Limits{
		Conns:        cmp.Or(l.Conns, 32768),
		ConnsPerAddr: cmp.Or(l.ConnsPerAddr, 12000),
		Strangers:    cmp.Or(l.Strangers, 4096),
		Handshake:    cmp.Or(l.Handshake, 10*time.Second),
		MessageRate:  cmp.Or(l.MessageRate, 50),
	}
}

// gate decides which connections a server holds.
//
// When there is no room, a newcomer displaces the oldest stranger of the address
// that has the most, so idle connections cannot lock anyone out. Only a
// stranger that is young, and from an address no busier than the newcomer's, is
// spared: a crowd behind one NAT would otherwise undo its own handshakes.
type gate struct {
	limits Limits

	mu        sync.Mutex
	addrs     map[netip.Addr]*tenant
	suspects  map[*tenant]struct{} // the tenants that have strangers
	open      int
	strangers int
	refused   uint64
}

// tenant is the connections from one address.
type tenant struct {
	addr      netip.Addr
	open      int
	strangers list.List // of *pass, oldest first
}

// pass is one connection's place within the gate.
type pass struct {
	socket   io.Closer
	since    time.Time
	tenant   *tenant       // nil once it has left
	stranger *list.Element // nil once it is known
}

func newGate(limits Limits) *gate {
	return &gate{limits: limits, addrs: map[netip.Addr]*tenant{}, suspects: map[*tenant]struct{}{}}
}

// enter admits a connection as a stranger, or returns nil. It also returns the
// socket to close, if this one was refused or another displaced.
func (g *gate) enter(now time.Time, addr netip.Addr, socket io.Closer) (admitted *pass, loser io.Closer) {
	g.mu.Lock()
	defer g.mu.Unlock()
	t := g.addrs[addr]
	if t == nil {
		t = &tenant{addr: addr}
	}
	addrFull := t.open >= g.limits.ConnsPerAddr
	if addrFull || g.open >= g.limits.Conns || g.strangers >= g.limits.Strangers {
		g.refused++
		rival := t
		if !addrFull {
			rival = g.busiest(t)
		}
		oldest := rival.strangers.Front()
		if oldest == nil {
			return nil, socket
		}
		victim := oldest.Value.(*pass)
		if rival == t && now.Sub(victim.since) < g.limits.Handshake/4 {
			return nil, socket
		}
		g.remove(victim)
		loser = victim.socket
	}
	p := &pass{socket: socket, since: now, tenant: t}
	p.stranger = t.strangers.PushBack(p)
	g.addrs[addr], g.suspects[t] = t, struct{}{}
	t.open++
	g.open++
	g.strangers++
	return p, loser
}

// busiest returns the tenant with the most strangers, which on a tie is t.
func (g *gate) busiest(t *tenant) *tenant {
	for other := range g.suspects {
		if other.strangers.Len() > t.strangers.Len() {
			t = other
		}
	}
	return t
}

// shed displaces a stranger, if there is one, and returns its socket.
func (g *gate) shed() io.Closer {
	g.mu.Lock()
	defer g.mu.Unlock()
	oldest := g.busiest(new(tenant)).strangers.Front()
	if oldest == nil {
		return nil
	}
	victim := oldest.Value.(*pass)
	g.remove(victim)
	g.refused++
	return victim.socket
}

// renew makes a stranger that has passed the handshake the last to be displaced.
func (g *gate) renew(now time.Time, p *pass) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if p.stranger != nil {
		p.since = now
		p.tenant.strangers.MoveToBack(p.stranger)
	}
}

// know ends a connection's time as a stranger.
func (g *gate) know(p *pass) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.unlist(p)
}

// leave frees a connection's place, if it still has one.
func (g *gate) leave(p *pass) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.remove(p)
}

func (g *gate) unlist(p *pass) {
	if p.stranger == nil {
		return
	}
	p.tenant.strangers.Remove(p.stranger)
	if p.tenant.strangers.Len() == 0 {
		delete(g.suspects, p.tenant)
	}
	p.stranger = nil
	g.strangers--
}

func (g *gate) remove(p *pass) {
	if p.tenant == nil {
		return
	}
	g.unlist(p)
	if p.tenant.open--; p.tenant.open == 0 {
		delete(g.addrs, p.tenant.addr)
	}
	p.tenant = nil
	g.open--
}

func (g *gate) counts() (open int, refused uint64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.open, g.refused
}

// throttle spaces a connection's messages. It slows a fast sender rather than
// dropping it, because a path that stalled delivers a burst through no fault of
// the sender's.
type throttle struct {
	interval time.Duration // zero for no limit
	next     time.Time     // when the messages so far are paid for
}

const throttleBurst = 4 * time.Second

// delay counts a message, and returns how long it must wait.
func (t *throttle) delay(now time.Time) time.Duration {
	if t.next.Before(now) {
		t.next = now
	}
	t.next = t.next.Add(t.interval)
	return max(0, t.next.Sub(now)-throttleBurst)
}
