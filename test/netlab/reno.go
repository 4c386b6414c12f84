//go:build linux

package netlab

import (
	"cmp"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Flows is bulk TCP transfers in progress.
type Flows struct {
	received []atomic.Int64
	conns    []*net.TCPConn
	workers  sync.WaitGroup
}

// Reno starts count transfers under the kernel's TCP Reno, which is what TFMCC
// means to be fair to. They run until Stop or the end of the test.
func (l *Lab) Reno(from, to string, count int) *Flows {
	l.t.Helper()
	sender, receiver := l.Host(from), l.Host(to)
	f := &Flows{received: make([]atomic.Int64, count)}
	l.t.Cleanup(f.Stop)

	var listener *net.TCPListener
	var err error
	receiver.Do(func() { listener, err = net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(receiver.Port(0))) })
	receiver.must(err)
	defer listener.Close()

	// All connect before any sends, so that no handshake meets a full queue.
	dialer := net.Dialer{Timeout: 20 * time.Second, Control: useReno}
	for range count {
		var out net.Conn
		sender.Do(func() { out, err = dialer.Dial("tcp4", listener.Addr().String()) })
		sender.must(err)
		in, err := listener.AcceptTCP()
		receiver.must(err)
		f.conns = append(f.conns, out.(*net.TCPConn), in)
	}
	for i := range count {
		f.workers.Go(func() { fill(f.conns[2*i]) })
		f.workers.Go(func() { drain(f.conns[2*i+1], &f.received[i]) })
	}
	return f
}

func useReno(_, _ string, raw syscall.RawConn) error {
	var refused error
	err := raw.Control(func(fd uintptr) {
		refused = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "reno")
	})
	return cmp.Or(err, refused)
}

func fill(conn net.Conn) {
	for buf := make([]byte, 64<<10); ; {
		if _, err := conn.Write(buf); err != nil {
			return
		}
	}
}

func drain(conn net.Conn, count *atomic.Int64) {
	for buf := make([]byte, 64<<10); ; {
		n, err := conn.Read(buf)
		count.Add(int64(n))
		if err != nil {
			return
		}
	}
}

// Bytes returns the payload that each flow has delivered so far.
func (f *Flows) Bytes() []int64 {
	counts := make([]int64, len(f.received))
	for i := range counts {
		counts[i] = f.received[i].Load()
	}
	return counts
}

// Stop ends the flows at once, discarding what they have not yet sent.
func (f *Flows) Stop() {
	for _, conn := range f.conns {
		_ = conn.SetLinger(0)
		_ = conn.Close()
	}
	f.workers.Wait()
}
