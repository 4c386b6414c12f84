//go:build linux

package experiment

import (
	"syscall"
	"testing"
	"time"

	"github.com/rillcast/rillcast/test/netlab"
)

var endings = map[string]syscall.Signal{"kill": syscall.SIGKILL, "term": syscall.SIGTERM}

func TestViewersGoOnFromAPeer(t *testing.T) {
	t.Parallel()
	for name, signal := range endings {
		t.Run(name, func(t *testing.T) { failover(t, signal) })
	}
}

func BenchmarkFailover(b *testing.B) {
	for name, signal := range endings {
		b.Run(name, func(b *testing.B) { failover(b, signal) })
	}
}

// failover ends one of two servers that each have a source of their own.
func failover(tb testing.TB, signal syscall.Signal) {
	r := newRig(tb, netlab.LAN(tb, 2), standardLadder...)
	s1 := r.origin("s1")
	s2 := r.origin("s2", "--peer", s1.addr())
	r.peered(s1, s2)
	all := r.joinAll(2, s1)
	r.await("all are on top", playing(3500, all...))
	time.Sleep(1500 * time.Millisecond)

	ended := time.Now()
	s1.Signal(signal)
	if err := s1.Wait(); signal == syscall.SIGTERM && err != nil {
		tb.Errorf("the server ended with %v", err)
	}
	r.await("the peer has them", func() bool { return len(s2.groups()) == 1 && len(s2.groups()[0]) == 2 })
	time.Sleep(2 * time.Second)
	r.await("all are on top", playing(3500, all...))
	r.report(max(all[0].longestPause(ended), all[1].longestPause(ended)).Seconds(), "s-longest-pause")
	for _, v := range all {
		v.verdict()
	}
}
