package driver

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/rillcast/rillcast/internal/machine"
	"github.com/rillcast/rillcast/internal/socket"
	"github.com/rillcast/rillcast/internal/unit"
	"github.com/rillcast/rillcast/signaling"
)

// deadPeer is how long a silent host keeps its connection. It is generous,
// because TCP stalls for many seconds on the congested paths that we serve.
const deadPeer = 30 * time.Second

// allowance is what the other end of a connection may cost.
type allowance struct {
	message int // bytes in a message from it
	queue   int // bytes waiting for it, beyond which no message is added
}

var (
	viewerAllowance = allowance{message: signaling.MaxViewerMessage, queue: 64 << 10}
	serverAllowance = allowance{message: signaling.MaxServerMessage, queue: 8 << 20}
)

// Dial implements machine.Host.
func (d *Driver) Dial(to netip.AddrPort) machine.Conn {
	c := d.newConn(serverAllowance)
	if d.stopped {
		return c.id
	}
	if d.listener == nil {
		d.toward = to.Addr()
	}
	ctx, cancel := context.WithCancel(context.Background())
	c.cancelDial = cancel
	d.conns[c.id] = c
	d.spawn(func() {
		defer cancel()
		// A dial may outlast the driver by a moment, to deliver a last message.
		defer context.AfterFunc(d.ctx, func() { time.AfterFunc(shutdownLinger, cancel) })()
		tcp, stream, err := d.dial(ctx, to)
		if err != nil {
			d.disconnect(c, fmt.Errorf("cannot connect to %v: %w", to, socket.Explain(err)))
			return
		}
		c.open(tcp, stream)
		d.workers.Go(func() { d.read(c) })
	})
	return c.id
}

func (d *Driver) dial(ctx context.Context, to netip.AddrPort) (*net.TCPConn, net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, d.config.Limits.Handshake)
	defer cancel()
	// The other end tells servers apart by address, so connections come from the
	// one that datagrams come from.
	var from netip.AddrPort
	if local := d.Addr().Addr(); !local.IsUnspecified() && local.IsLoopback() == to.Addr().IsLoopback() {
		from = netip.AddrPortFrom(local, 0)
	}
	tcp, err := new(net.Dialer).DialTCP(ctx, "tcp4", from, to)
	if err != nil {
		return nil, nil, err
	}
	stream := net.Conn(tcp)
	err = handshake(ctx, tcp, func() (err error) {
		if d.config.Security != nil {
			stream, err = d.config.Security.Dial(ctx, tcp)
		}
		return err
	})
	return tcp, stream, err
}

// handshake readies tcp and runs secure, which ctx may interrupt. It closes tcp
// on an error.
func handshake(ctx context.Context, tcp *net.TCPConn, secure func() error) error {
	// Without these options the connection still works, and merely dies later.
	_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: true, Idle: deadPeer / 2, Interval: deadPeer / 6, Count: 3})
	_ = setUserTimeout(tcp, deadPeer)

	stop := context.AfterFunc(ctx, func() { _ = tcp.Close() })
	err := secure()
	if !stop() {
		err = fmt.Errorf("no answer to the handshake: %w", ctx.Err())
	}
	if err != nil {
		_ = tcp.Close()
	}
	return err
}

func (d *Driver) accept() {
	for {
		// A crowd waits in the kernel's backlog, where it costs nothing and is not turned away.
		d.turns.wait()
		tcp, err := d.listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// Most likely no descriptor is free, and a stranger has the least right to one.
			d.monitor.Warn("cannot accept a connection", "error", socket.Explain(err))
			if stranger := d.gate.shed(); stranger != nil {
				_ = stranger.Close()
			} else {
				time.Sleep(50 * time.Millisecond)
			}
			continue
		}
		remote := tcp.RemoteAddr().(*net.TCPAddr).AddrPort()
		remote = netip.AddrPortFrom(remote.Addr().Unmap(), remote.Port())
		p, loser := d.gate.enter(time.Now(), remote.Addr(), tcp)
		if loser != nil {
			_ = loser.Close()
			d.monitor.Warn("too many connections, so some are turned away", "latest", remote)
		}
		if p != nil {
			d.workers.Go(func() { d.admit(tcp, remote, p) })
		}
	}
}

// admit authenticates an accepted connection and introduces it to the machine.
func (d *Driver) admit(tcp *net.TCPConn, remote netip.AddrPort, p *pass) {
	deadline := time.Now().Add(d.config.Limits.Handshake)
	ctx, cancel := context.WithDeadline(d.ctx, deadline)
	defer cancel()
	stream, identity := net.Conn(tcp), machine.Identity{Server: true}
	err := handshake(ctx, tcp, func() error {
		if d.config.Security == nil {
			return nil
		}
		return d.turns.during(ctx, tcp, func(conn net.Conn) (err error) {
			stream, identity, err = d.config.Security.Accept(ctx, conn)
			return err
		})
	})
	if err != nil {
		d.gate.leave(p)
		if d.ctx.Err() == nil {
			d.monitor.Warn("a connection failed the handshake", "from", remote, "total", d.counters.handshakeFailures.Add(1), "error", err)
		}
		return
	}
	d.gate.renew(time.Now(), p)
	identity.Addr = remote
	_ = tcp.SetReadDeadline(deadline) // for the first message

	allowed, rate := viewerAllowance, d.config.Limits.MessageRate
	if identity.Server {
		allowed, rate = serverAllowance, 100*rate
	}
	var c *conn
	d.call(func(m machine.Machine, now unit.Instant) {
		c = d.newConn(allowed)
		c.pass, c.throttle.interval = p, time.Second/time.Duration(rate)
		c.open(tcp, stream)
		d.conns[c.id] = c
		m.Accepted(now, c.id, identity)
	})
	if c == nil {
		d.gate.leave(p)
		_ = tcp.Close()
		return
	}
	// A new goroutine, since this one's stack has grown to fit the handshake.
	d.workers.Go(func() { d.read(c) })
}
