package engine_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/rillcast/rillcast/internal/engine/server"
	"github.com/rillcast/rillcast/internal/engine/viewer"
	"github.com/rillcast/rillcast/internal/sim/world"
	"github.com/rillcast/rillcast/internal/status"
	"github.com/rillcast/rillcast/internal/unit"
	"github.com/rillcast/rillcast/internal/vnet"
	"github.com/rillcast/rillcast/regroup"
)

// thesisLab is the thesis's network, whose L1 four TCP flows can congest.
type thesisLab struct {
	*lab
	second      *world.Server
	behind, far []*watcher
	tcpFrom     *vnet.Host
	tcpTo       *vnet.Host
}

func newThesisLab(t *testing.T, settings regroup.Settings) *thesisLab {
	l := &thesisLab{lab: newLab(t, server.Config{Settings: settings}, standard)}
	l.uplink.Set(thesis)
	r1, r2, r3, r4 := l.lan, l.AddSwitch("r2"), l.AddSwitch("r3"), l.AddSwitch("r4")
	for _, pair := range [][2]*vnet.Switch{{r1, r2}, {r1, r4}, {r3, r2}, {r3, r4}} {
		l.Connect(pair[0], pair[1], thesis)
	}
	l.second = l.AddServer(l.Attach("s2", r3, thesis), server.Config{Settings: settings})
	l.ConnectUnicast(l.origin.Host, l.second.Host, gigabit)
	l.tcpFrom, l.tcpTo = l.Attach("t1", r1, thesis), l.Attach("d1", r2, thesis)
	for _, at := range []*vnet.Switch{r2, r2, r4, r4} {
		l.far = append(l.far, l.watchFrom(at, thesis, viewer.Config{}))
		l.Run(100 * time.Millisecond)
	}
	l.behind, l.far = l.far[:2:2], l.far[2:]
	l.RunTo(30 * second)
	l.flawless(append(l.behind, l.far...)...)
	return l
}

func (l *thesisLab) congest() (flows []*vnet.Flow) {
	for range 4 {
		flows = append(flows, l.StartFlow(l.tcpFrom, l.tcpTo))
	}
	return flows
}

func servedBy(s *world.Server, ws ...*watcher) func() bool {
	return func() bool {
		for _, w := range ws {
			if st := w.Stats(); st.Server != s.Addr() || st.Group == 0 {
				return false
			}
		}
		return true
	}
}

func TestACongestedGroupMovesToAServerWithAClearPath(t *testing.T) {
	l := newThesisLab(t, regroup.Defaults(regroup.Adaptive))
	flows := l.congest()
	l.within(8*second, "the group is split", func() bool { return len(l.EventsOf(status.Split)) > 0 })
	l.within(12*second, "the congested are on top, from s2", func() bool { return servedBy(l.second, l.behind...)() && l.on(k3500, l.behind...)() })
	l.RunTo(100 * second)
	for _, w := range append(l.behind, l.far...) {
		t.Logf("%s: %v, %+v", w.Name(), w.Played.ByTrack[:5], w.Played.Flaws)
		if w.Played.Track != k3500 {
			t.Errorf("%v", w)
		}
	}
	l.flawless(l.far...)
	l.sound(l.behind...)
	if rate := unit.RateOf(flows[0].Delivered(), 70*second); rate < 700e3 || len(l.EventsOf(status.Test)) != 1 {
		t.Errorf("a TCP flow got %v", rate)
	}
}

func TestTheThesisPolicyMovesTheGroupToo(t *testing.T) {
	l := newThesisLab(t, regroup.Defaults(regroup.Thesis))
	l.congest()
	l.within(65*second, "the congested are served by s2", servedBy(l.second, l.behind...))
	if !servedBy(l.origin, l.far...)() {
		t.Error("the others have moved as well")
	}
}

// With 3500 and 800 on a 5 Mbit/s uplink there is no room to probe for more.
func TestOnAFullUplinkTheProofIsATrial(t *testing.T) {
	for _, known := range []unit.Rate{0, 4900e3} {
		settings := regroup.Defaults(regroup.Adaptive)
		settings.Move = false
		l := newThesisLab(t, settings)
		l.origin.Do(func(now unit.Instant) { l.origin.Engine.SetUplink(now, known) })
		flows := l.congest()
		l.RunTo(100 * second)
		for _, flow := range flows {
			flow.Stop()
		}
		all := append(l.behind, l.far...)
		l.within(45*second, "all are merged on top", func() bool { return together(all...)() && l.on(k3500, all...)() })
		for _, w := range l.far {
			if l.flawless(w); w.Played.Switches > 1 {
				t.Errorf("%v", w)
			}
		}
	}
}

func TestAFruitlessTestIsHarmlessAndRare(t *testing.T) {
	l := newLab(t, server.Config{}, standard)
	peer := l.addServer("s2", server.Config{})
	all := l.crowd(2)
	l.Run(5 * second)
	all[0].throttle(unit.Mbps)
	l.Run(20 * second)
	gaps := all[0].Played.PictureGaps
	l.Run(5 * time.Minute)
	if tests := len(l.EventsOf(status.Test)); tests < 2 || tests > 4 || len(l.EventsOf(status.Move)) > 0 || all[0].Played.PictureGaps != gaps {
		t.Errorf("%d tests; played %+v after %d gaps", tests, all[0].Played, gaps)
	}
	if role := peer.Status().Channels[0].Role; role != status.Dormant {
		t.Errorf("the peer is %s", role)
	}
}

func TestFailover(t *testing.T) {
	for name, fail := range map[string]func(*world.Server){"killed": (*world.Server).Kill, "powered off": (*world.Server).PowerOff} {
		t.Run(name+", to the origin", func(t *testing.T) {
			l := newLab(t, server.Config{}, standard)
			relay := l.addServer("s2", server.Config{})
			w := l.watch(viewer.Config{Servers: []netip.AddrPort{relay.Addr()}})
			l.Run(5 * second)
			fail(relay)
			l.Run(5 * second)
			if l.flawless(w); !servedBy(l.origin, w)() || w.Played.LongestPause > 2*second || w.Played.Track != k3500 {
				t.Errorf("%v", w)
			}
		})
		t.Run(name+", to another origin", func(t *testing.T) {
			l := newLab(t, server.Config{}, standard)
			other := l.addServer("s2", server.Config{})
			other.Feed(channel, standard)
			w := l.watch(viewer.Config{})
			l.Run(5 * second)
			fail(l.origin)
			l.Run(5 * second)
			if l.flawless(w); w.Played.Splices != 1 || w.Played.LongestPause > 2*second || w.Played.Track != k3500 {
				t.Errorf("%v", w)
			}
		})
	}
}

func TestADrainingServerHandsOverWithoutAPause(t *testing.T) {
	for _, ownSource := range []bool{false, true} {
		l := newLab(t, server.Config{}, standard)
		s := l.addServer("s2", server.Config{})
		if ownSource {
			s.Feed(channel, standard)
		}
		var all []*watcher
		for range 3 {
			all = append(all, l.watch(viewer.Config{Servers: []netip.AddrPort{s.Addr()}}))
		}
		l.Run(5 * second)
		for _, w := range all {
			w.Played.LongestPause = 0
		}
		s.Do(s.Engine.Drain)
		l.within(3*second, "it has drained", s.Engine.Drained)
		s.Kill()
		l.Run(3 * second)
		for _, w := range all {
			if l.flawless(w); w.Played.LongestPause > 200*time.Millisecond || w.Played.Track != k3500 {
				t.Errorf("%v", w)
			}
		}
	}
}

func TestViewersLeaveAnOriginWhoseSourceHasFailed(t *testing.T) {
	l := newLab(t, server.Config{}, standard)
	other := l.addServer("s2", server.Config{})
	other.Feed(channel, standard)
	w := l.watch(viewer.Config{})
	l.Run(3 * second)
	l.origin.Feed(channel, stopped)
	l.within(6*second, "it plays from the other", func() bool { return servedBy(other, w)() && l.on(k3500, w)() })
}

func TestARelayTakesOnlyWhatIsWantedAndLetsGo(t *testing.T) {
	l := newLab(t, server.Config{}, standard)
	relay := l.addServer("s2", server.Config{})
	w := l.watch(viewer.Config{Servers: []netip.AddrPort{relay.Addr()}, MaxRate: unit.Mbps})
	l.within(2*second, "it plays", l.on(k800, w))
	if rate := l.sending(10 * second); rate > 1.2*unit.Mbps {
		t.Errorf("the origin sends %v", rate)
	}
	l.flawless(w)
	w.Leave()
	l.Run(5 * second)
	if rate := l.sending(5 * second); rate > 0 {
		t.Errorf("with no viewers the origin sends %v", rate)
	}
}

func TestRelaysThatWantTheSameShareOneStream(t *testing.T) {
	l := newLab(t, server.Config{}, standard)
	var all []*watcher
	for _, name := range []string{"s2", "s3", "s4"} {
		all = append(all, l.watch(viewer.Config{Servers: []netip.AddrPort{l.addServer(name, server.Config{}).Addr()}}))
	}
	l.Run(10 * second)
	if rate := l.sending(10 * second); rate > 1.1*3800e3 {
		t.Errorf("the origin sends %v", rate)
	}
	l.flawless(all...)
}

func TestALargeCatalogueConvergesAfterALongPartition(t *testing.T) {
	l := newLab(t, server.Config{}, standard)
	peer := l.addServer("s2", server.Config{})
	w := l.watch(viewer.Config{})
	l.Partition(peer.Host)
	l.origin.Do(func(now unit.Instant) {
		for i := range 200 {
			l.origin.Engine.AddSource(now, fmt.Sprintf("%060d", i), server.SourceOptions{})
		}
	})
	l.Run(2 * time.Minute)
	l.Partition()
	l.within(5*second, "the peer knows them all", func() bool { return len(peer.Status().Channels) == 201 })
	if l.flawless(w); len(l.Places(w.Viewer)) != 1 {
		t.Errorf("the viewer is in %v", l.Places(w.Viewer))
	}
}
