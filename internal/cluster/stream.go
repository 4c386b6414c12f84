package cluster

import (
	"context"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
)

// memberlist holds a whole message, of up to 20 MiB, before it checks the key.
// These limits bound what callers without one can cost.
const (
	// maxStreamBytes has room for the state of about a thousand servers.
	maxStreamBytes = 256 << 10
	maxCallers     = 64
)

// stream is a gossip connection that reads only so much, and ends with its context.
type stream struct {
	net.Conn
	limited io.Reader
	release func() bool
	closed  atomic.Bool
}

func newStream(ctx context.Context, conn net.Conn) *stream {
	return &stream{
		Conn:    conn,
		limited: io.LimitReader(conn, maxStreamBytes),
		release: context.AfterFunc(ctx, func() { _ = conn.Close() }),
	}
}

func (s *stream) Read(b []byte) (int, error) { return s.limited.Read(b) }

func (s *stream) Close() error {
	s.closed.Store(true)
	s.release()
	return s.Conn.Close()
}

func (s *stream) peer() netip.Addr { return s.RemoteAddr().(*net.TCPAddr).AddrPort().Addr() }

// callers is the accepted streams, oldest first.
type callers struct {
	mu      sync.Mutex
	streams []*stream
}

// admit makes room for s at the expense of the oldest stream from the busiest
// address. A real exchange takes a round trip, so what lingers is a stranger's.
func (c *callers) admit(s *stream) *stream {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.streams = slices.DeleteFunc(append(c.streams, s), func(s *stream) bool { return s.closed.Load() })
	if len(c.streams) > maxCallers {
		held := map[netip.Addr]int{}
		for _, open := range c.streams {
			held[open.peer()]++
		}
		victim := slices.MaxFunc(c.streams, func(a, b *stream) int { return held[a.peer()] - held[b.peer()] })
		_ = victim.Close()
		c.streams = slices.DeleteFunc(c.streams, func(s *stream) bool { return s == victim })
	}
	return s
}
