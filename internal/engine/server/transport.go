package server

import (
	"fmt"
	"slices"
	"time"

	"github.com/rillcast/rillcast/internal/engine/feeder"
	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/status"
	"github.com/rillcast/rillcast/internal/unit"
	"github.com/rillcast/rillcast/regroup"
	"github.com/rillcast/rillcast/signaling"
)

const (
	// maxStarters bounds the unicast that a crowd of newcomers costs. The rest
	// wait for their group's next keyframe.
	maxStarters = 32
	// catchUpWait is the longest that a newcomer is given to reach the live edge.
	catchUpWait = 5 * time.Second

	// After multicast has failed a member it is tried again after these times,
	// doubling: soon if it was silent, and late if it was harmful.
	silentRetry, harmfulRetry, longestRetry = 3 * time.Second, 2 * time.Minute, 30 * time.Minute
	// radioLoss, even after a step down, suggests multicast over Wi-Fi, which has
	// no retries and a low rate.
	radioLoss = 0.07
)

// transport is a member's history with multicast.
type transport struct {
	multicasting backoff
	// lossyFor counts the seconds for which multicast has reached it badly.
	lossyFor int
	// reason goes with its next assignment.
	reason string
}

func (ch *channel) placeWaiting(now unit.Instant) {
	ch.unplaced = slices.DeleteFunc(ch.unplaced, func(m *member) bool { return m.dismissed || m.place(now) })
}

// place takes a new member a step toward its lasting group, and reports whether
// it is there. A viewer is first shown the present GOP by unicast.
func (m *member) place(now unit.Instant) bool {
	ch, g := m.ch, m.group
	if g != nil && !g.starter {
		return true
	}
	if !ch.ready() {
		return false
	}
	sized, unicast := m.sizeUp(now), m.relay() || m.join.Transport == signaling.Unicast
	switch {
	case g == nil && !unicast && !m.join.Served && m.addr.IsValid() && ch.s.hasRoomToStart(ch):
		m.start(now)
		return false
	case !sized:
		return false
	case g != nil:
		// Two copies of one rendition may be too much for the path, so those are
		// made to overlap only briefly.
		behind := g.feeder.Lag() > 2*tick && ch.trackFor(m.limit()).Has(g.feeder.Playing())
		if !m.settled || behind && now.Sub(m.assignedAt) < catchUpWait {
			return false
		}
	case unicast:
		return m.addr.IsValid() && m.serveByUnicast(now, m.resumed(m.join.Resume))
	case !m.join.Served && !m.addr.IsValid() && now.Sub(m.joinedAt) < trainWait:
		return false
	}
	return m.serveByMulticast(now) || m.addr.IsValid() && m.serveByUnicast(now, m.resumed(m.join.Resume))
}

func (s *Server) hasRoomToStart(ch *channel) bool {
	starter := func(g *group) bool { return g.starter }
	n := s.countGroups(starter)
	return n < maxStarters && s.spare(starter) >= unit.Rate(n+1)*burstRoom*ch.rungs[0]
}

// mayTakeUnicast keeps the last quarter of the places for addresses that have none.
func (m *member) mayTakeUnicast() bool {
	s := m.ch.s
	served := func(g *group) bool { return !g.multicast() && !g.starter && !g.relay }
	neighbour := func(g *group) bool { return served(g) && g.owner.addr.Addr() == m.addr.Addr() }
	n := s.countGroups(served)
	return n < s.cfg.MaxUnicast && (4*n < 3*s.cfg.MaxUnicast || s.countGroups(neighbour) == 0)
}

// start sends a newcomer the lowest rendition, which any path can take beside
// the group it is about to join. One that comes from a failed server goes on
// with what it had.
func (m *member) start(now unit.Instant) {
	ch := m.ch
	level := min(ch.rungs[0], m.limit())
	if media.Epoch(m.join.Resume.Epoch) == ch.epoch {
		for _, mark := range m.join.Resume.Frames {
			if track := media.Track(mark.Track); slices.Contains(ch.tracks, track) {
				level = min(ch.cost(track), m.limit())
			}
		}
	}
	g := ch.newGroup(now, m, burstRoom*level, longestRTT([]*member{m}))
	g.starter, g.cap, g.feeder = true, level, m.resumed(m.join.Resume)
	m.assign(now, g)
	g.begin(now)
}

// resumed returns a feeder that goes on from a viewer's position if it can, and
// otherwise from the present GOP.
func (m *member) resumed(at signaling.Position) *feeder.Feeder {
	ch := m.ch
	tracks := m.demand
	if !m.relay() {
		tracks = ch.tracks[:min(len(ch.tracks), 1)]
	}
	f := feeder.New(&ch.store, tracks, false)
	if media.Epoch(at.Epoch) != ch.epoch {
		return f
	}
	var marks []media.Name
	for _, mark := range at.Frames {
		if track := media.Track(mark.Track); track < media.MaxTracks && (!m.relay() || track == media.Base || slices.Contains(tracks, track)) {
			marks = append(marks, media.Name{Track: track, Number: mark.Number})
		}
	}
	f.Resume(marks)
	return f
}

// serveByMulticast puts a viewer in the group that suits it, and reports whether it could.
func (m *member) serveByMulticast(now unit.Instant) bool {
	ch := m.ch
	if id, ok := regroup.Place(*ch.settings(), ch.outline(), m.limit()); ok {
		m.assign(now, ch.group(id))
		return true
	}
	rate := ch.startRate(m.limit())
	if ch.elastic() {
		rate = min(rate, 100*unit.Kbps) // slow start finds the rest
	}
	g := ch.newGroup(now, nil, rate, longestRTT([]*member{m}))
	if g == nil {
		return false
	}
	g.allotted = ch.s.spare(func(other *group) bool { return other.owner == m })
	g.feeder = feeder.New(&ch.store, slices.Collect(ch.trackFor(min(m.limit(), g.allotted)).All()), m.group != nil || m.join.Served)
	m.assign(now, g)
	g.begin(now)
	return true
}

// outline is a snapshot that costs nothing per viewer, for a crowd's joins: each
// group stands in with its limit for up to a few members.
func (ch *channel) outline() regroup.Snapshot {
	snap := ch.surroundings()
	for _, g := range ch.groups {
		if g.regroupable() {
			rate := g.limit
			if ch.elastic() && !g.sender.SlowStart() {
				rate = g.level
			}
			stand := slices.Repeat([]regroup.Viewer{{Rate: rate}}, min(len(g.members), 16))
			snap.Groups = append(snap.Groups, regroup.Group{ID: g.id, Rate: g.rate(), Locked: g.locked(), Viewers: stand})
		}
	}
	return snap
}

// serveByUnicast gives a member a group of its own, or dismisses it if there is no room.
func (m *member) serveByUnicast(now unit.Instant, f *feeder.Feeder) bool {
	ch, s := m.ch, m.ch.s
	if g := m.leaving; g != nil && g.owner == m {
		g.starter, g.subscribed = false, m.demand
		m.assign(now, g)
		g.review(now)
		return true
	}
	if !m.relay() && !m.mayTakeUnicast() {
		s.counters.Refused++
		reason := fmt.Sprintf("the server is at its limit of %d viewers on unicast: get multicast to work, or try another", s.cfg.MaxUnicast)
		s.dismiss(now, m, &signaling.Refuse{Reason: reason, Retry: true})
		return true
	}
	g := ch.newGroup(now, m, ch.startRate(min(m.limit(), ch.wantOf(unit.Unlimited))), longestRTT([]*member{m}))
	g.feeder, g.relay, g.subscribed = f, m.relay(), m.demand
	if !g.relay {
		g.allotted = max(s.spare(nil), ch.rungs[0])
	}
	m.assign(now, g)
	g.begin(now)
	return true
}

func (m *member) onUnheard(now unit.Instant, u *signaling.Unheard) {
	g := m.group
	if g == nil || g.flow != u.Group || !g.multicast() || g.testing || !m.addr.IsValid() {
		return
	}
	if !u.Drowning && m.ch.s.stalled(now) {
		m.remind(now) // the silence was ours, and the whole group says the same
		return
	}
	if u.Drowning && !m.relay() {
		// Unicast would be one more stream on a path that has too many.
		m.lower(now, max(g.level/2, min(g.level, g.lowest)))
		m.unseat(now)
		if m.serveByMulticast(now) {
			return
		}
	} else if m.settled {
		m.unseat(now) // it has left already
	}
	if m.settled && now.Sub(m.assignedAt) > time.Minute {
		m.multicasting = backoff{} // it worked for long, as it does until a switch forgets
	}
	m.multicasting.fail(now, silentRetry, longestRetry)
	m.fallBack(now, "multicast does not reach it", m.resumed(u.Resume))
}

func (m *member) fallBack(now unit.Instant, cause string, f *feeder.Feeder) {
	if m.serveByUnicast(now, f); !m.dismissed {
		m.group.event(now, status.Event{Kind: status.Fallback, Viewers: 1, Text: fmt.Sprintf("%s goes on by unicast: %s", m, cause)})
	}
}

// reconsiderTransport runs every second.
func (m *member) reconsiderTransport(now unit.Instant) {
	g := m.group
	if g == nil || g.starter || g.locked() || !m.settled || m.relay() || m.join.Transport != "" {
		return
	}
	if !g.multicast() {
		if m.report.Beacon && now >= m.multicasting.at && m.serveByMulticast(now) {
			m.group.event(now, status.Event{Kind: status.Return, Viewers: 1, Text: fmt.Sprintf("%s hears multicast again, and joins group %d", m, m.group.id)})
		}
		return
	}
	r := &m.report
	if m.lossyFor++; !m.ch.adaptive() || g.elastic() || m.ceiling >= m.want || r.Loss < radioLoss || r.Settling || r.Queue > tick {
		m.lossyFor = max(m.lossyFor-2, 0)
	}
	if m.lossyFor > 6 && m.addr.IsValid() && m.mayTakeUnicast() && m.ch.s.spare(nil) > m.want {
		m.lossyFor, m.bannedUntil, m.relapses = 0, 0, 0
		m.multicasting.fail(now, harmfulRetry, longestRetry)
		m.reason = fmt.Sprintf("multicast loses %.0f%% even at a low rate, as it does over Wi-Fi", 100*r.Loss)
		m.fallBack(now, m.reason, g.fork())
	}
}

func (m *member) String() string {
	if m.name == "" {
		return fmt.Sprintf("viewer %d", m.id)
	}
	return fmt.Sprintf("viewer %d (%s)", m.id, m.name)
}
