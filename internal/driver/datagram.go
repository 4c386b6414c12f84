package driver

import (
	"net/netip"
	"time"

	"github.com/rillcast/rillcast/internal/socket"
)

// interfacePoll is how often the interface is looked up again. Polling works
// alike on every system, and also retries the joins that failed.
const interfacePoll = time.Second

// membership is a group that the machine wants to hear.
type membership struct {
	socket *socket.Conn // nil while the join fails
}

func (m *membership) close() {
	if m.socket != nil {
		_ = m.socket.Close()
		m.socket = nil
	}
}

// SendDatagram implements machine.Host.
func (d *Driver) SendDatagram(to netip.AddrPort, b []byte) {
	if !d.stopped {
		d.udp.Queue(to, b)
	}
}

// JoinGroup implements machine.Host. A join that fails is logged and tried
// again, while the machine notices the silence and turns to unicast.
func (d *Driver) JoinGroup(group netip.AddrPort) {
	if d.stopped || d.groups[group] != nil {
		return
	}
	if d.iface.Index == 0 {
		if err := d.chooseInterface(); err != nil {
			d.monitor.Warn("no interface for multicast", "error", err)
		}
	}
	d.groups[group] = new(membership)
	d.join(group)
}

// LeaveGroup implements machine.Host.
func (d *Driver) LeaveGroup(group netip.AddrPort) {
	if m := d.groups[group]; m != nil {
		m.close()
		delete(d.groups, group)
	}
}

func (d *Driver) join(group netip.AddrPort) {
	if d.iface.Index == 0 {
		return
	}
	s, err := socket.ListenGroup(group, d.iface, socket.Options{Monitor: &d.monitor})
	if err != nil {
		d.counters.joinFailures.Add(1)
		d.monitor.Warn("cannot join a multicast group", "error", err)
		return
	}
	m := d.groups[group]
	m.socket = s
	d.spawn(func() { d.receive(s, m) })
}

// receive gives the machine what arrives on s, which is m's socket unless m is nil.
func (d *Driver) receive(s *socket.Conn, m *membership) {
	s.Receive(func(batch []socket.Datagram) {
		d.mu.Lock()
		defer d.unlock()
		clock := time.Now()
		now := d.instant(clock)
		for i := range batch {
			if d.machine == nil || m != nil && m.socket != s {
				return
			}
			datagram, arrived := &batch[i], now
			if !datagram.Arrived.IsZero() {
				// The kernel's clock can step, so only the age is taken from it.
				arrived = now.Add(-max(0, clock.Sub(datagram.Arrived)))
			}
			if !d.impair(arrived, datagram) {
				d.machine.Datagram(d.tell(arrived), datagram.From, datagram.Data)
			}
		}
	})
}

// Interface returns the interface in use for multicast, or zero if none has
// been needed yet. Like Do, it must not be called from within the machine.
func (d *Driver) Interface() socket.Interface {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.iface
}

func (d *Driver) findInterface(toward netip.Addr) (socket.Interface, error) {
	return socket.ChooseInterface(d.config.Iface, d.Addr().Addr(), toward)
}

func (d *Driver) chooseInterface() error {
	iface, err := d.findInterface(d.toward)
	if err != nil {
		return err
	}
	return d.useInterface(iface)
}

// useInterface moves sending and every membership to iface.
func (d *Driver) useInterface(iface socket.Interface) error {
	if err := d.udp.SetMulticast(iface, d.config.TTL); err != nil {
		return err
	}
	d.iface = iface
	d.log.Info("using interface for multicast", "iface", iface.Name, "addr", iface.Addr, "because", iface.Reason)
	for group, m := range d.groups {
		m.close()
		d.join(group)
	}
	return nil
}

// watchInterface follows an interface that is made again or renumbered, since
// memberships die with it, and a viewer that finds its server by another route.
func (d *Driver) watchInterface() {
	ticker := time.NewTicker(interfacePoll)
	defer ticker.Stop()
	for {
		select {
		case <-d.ctx.Done():
			return
		case <-ticker.C:
			if err := d.refreshInterface(); err != nil {
				d.monitor.Warn("no interface for multicast", "error", err)
			}
		}
	}
}

func (d *Driver) refreshInterface() error {
	d.mu.Lock()
	toward, needed := d.toward, d.iface.Index != 0 || len(d.groups) > 0
	d.mu.Unlock()
	if !needed {
		return nil
	}
	iface, err := d.findInterface(toward) // slow on a host with many, so not under the lock

	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.stopped:
		return nil
	case err != nil:
		return err
	case !iface.Same(d.iface):
		return d.useInterface(iface)
	}
	for group, m := range d.groups {
		if m.socket == nil {
			d.join(group)
		}
	}
	return nil
}
