package engine_test

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/rillcast/rillcast/internal/engine/server"
	"github.com/rillcast/rillcast/internal/engine/viewer"
	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/sim/world"
	"github.com/rillcast/rillcast/internal/status"
	"github.com/rillcast/rillcast/internal/unit"
)

func TestARenditionThatGrowsIsStillSentWhole(t *testing.T) {
	var r redescribed
	l := newLab(t, server.Config{Uplink: 100 * unit.Mbps}, r.of(coding{gop: 150, keySize: 10}.source()))
	early := l.watch(hollow)
	l.Run(8 * second)
	late := l.watch(hollow)
	l.Run(second)
	l.origin.Do(func(unit.Instant) {
		d := r.Description
		d.Renditions = append([]media.Rendition(nil), d.Renditions...)
		for i := range d.Renditions {
			d.Renditions[i].Rate *= 1.3
		}
		r.Describe(d)
	})
	l.Run(8 * second)
	if l.flawless(early, late); len(l.EventsOf(status.Switch)) > 0 {
		t.Error("a group changed its rendition")
	}
}

func TestARenditionMadeOnDemandIsTakenUpAgain(t *testing.T) {
	var made media.TrackSet
	cfg := server.Config{OnDemand: func(_ string, tracks media.TrackSet) { made = tracks }}
	l := newLab(t, cfg, coding{gop: 30, keySize: 10, made: &made}.source())
	for _, absence := range []time.Duration{second, 2 * second, 6 * second, 15 * second, 0} {
		w := l.watch(hollow)
		l.within(3*second, "it is on top", l.on(k3500, w))
		l.Run(3 * second)
		if l.flawless(w); w.Played.LongestPause > 400*time.Millisecond {
			t.Error(w)
		}
		w.Leave()
		l.Run(absence)
	}
}

func TestARelayMayBeAskedBeforeAnAnyRateSourceHasBegun(t *testing.T) {
	silent := world.Source{Fill: unit.Mbps, Open: func(media.Epoch, *rand.Rand, media.Sink) func(unit.Instant) { return func(unit.Instant) {} }}
	l := newLab(t, server.Config{}, silent)
	relay := l.addServer("s2", server.Config{})
	w := l.watch(viewer.Config{Servers: []netip.AddrPort{relay.Addr()}})
	l.Run(second)
	l.origin.Feed(channel, world.AnyRate(unit.Mbps))
	l.within(5*second, "it plays", l.on(1, w))
}
