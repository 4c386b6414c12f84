package mpegts

import "encoding/binary"

// Order is what a continuity counter says of a packet.
type Order uint8

const (
	// InOrder is a packet that follows the one before.
	InOrder Order = iota
	// Duplicate is a repeat of the one before, which is legal and to be ignored.
	Duplicate
	// AfterLoss is a packet before which some are missing.
	AfterLoss
)

// Continuity follows the counter of one PID. The zero value accepts any start.
type Continuity struct {
	started bool
	counter byte
	// sample tells a duplicate from the loss of fifteen packets. It avoids the PCR, which may differ.
	sample [3]uint64
}

// Check takes the PID's next packet.
func (c *Continuity) Check(p *Packet) Order {
	if p[3]&hasPayload == 0 {
		c.started = c.started && !p.Discontinuity()
		return InOrder
	}
	last := *c
	word := binary.LittleEndian.Uint64
	*c = Continuity{true, p[3] & 0xf, [3]uint64{word(p[12:]), word(p[20:]), word(p[PacketSize-8:])}}
	switch {
	case *c == last:
		return Duplicate
	case !last.started || c.counter == (last.counter+1)&0xf || p.Discontinuity():
		return InOrder
	default:
		return AfterLoss
	}
}
