package mpegts

import "bytes"

// lockPackets sync bytes in a row happen by chance once in a terabyte.
const lockPackets = 5

// strides are the spacings of plain packets, of those with a Blu-ray time code,
// and of those with DVB's Reed-Solomon bytes.
var strides = [...]int{PacketSize, 192, 204}

const lockSpan = (lockPackets-1)*204 + 1

// Framer finds the packets in bytes that are cut anywhere. The zero value is ready.
type Framer struct {
	// Skipped counts the bytes that belonged to no packet.
	Skipped uint64

	stride int    // zero while searching
	gap    int    // bytes still to pass before the next packet
	rest   []byte // part of a packet, or what the search has yet to rule out
}

// Reset forgets the position in the stream.
func (f *Framer) Reset() { f.stride, f.gap, f.rest = 0, 0, f.rest[:0] }

// Drained reports whether the bytes so far ended with a whole packet.
func (f *Framer) Drained() bool { return len(f.rest) == 0 }

// Write calls take for each packet that b completes. A packet is valid only during the call.
func (f *Framer) Write(b []byte, take func(*Packet)) {
	for len(f.rest) > 0 && len(b) > 0 {
		// Borrow just enough of b to settle what was left over, then go on in place.
		old := len(f.rest)
		borrowed := min(len(b), lockSpan)
		if f.stride != 0 {
			borrowed = min(len(b), f.stride+1-old)
		}
		f.rest = append(f.rest, b[:borrowed]...)
		if used := f.cut(f.rest, take); used >= old {
			f.rest, b = f.rest[:0], b[used-old:]
		} else {
			f.rest, b = append(f.rest[:0], f.rest[used:]...), b[borrowed:]
		}
	}
	f.rest = append(f.rest, b[f.cut(b, take):]...)
}

// cut passes on the packets in b, and returns how many bytes it is done with.
func (f *Framer) cut(b []byte, take func(*Packet)) (used int) {
	for {
		if f.stride == 0 {
			skipped := f.search(b[used:])
			f.Skipped += uint64(skipped)
			if used += skipped; f.stride == 0 {
				return used
			}
		}
		passed := min(f.gap, len(b)-used)
		f.gap, used = f.gap-passed, used+passed
		rest := b[used:]
		if len(rest) < PacketSize {
			return used
		}
		// A packet that spans a lost datagram starts well; only the next sync byte gives it away.
		if rest[0] != SyncByte || len(rest) > f.stride && rest[f.stride] != SyncByte {
			f.stride = 0
			continue
		}
		take((*Packet)(rest))
		f.gap, used = f.stride-PacketSize, used+PacketSize
	}
}

// search returns how many bytes cannot start a run of packets, and sets the
// stride if one starts after them.
func (f *Framer) search(b []byte) int {
	for at := 0; ; at++ {
		next := bytes.IndexByte(b[at:], SyncByte)
		if next < 0 {
			return len(b)
		}
		if at += next; len(b)-at < lockSpan {
			return at
		}
		for _, stride := range strides {
			run := 1
			for run < lockPackets && b[at+run*stride] == SyncByte {
				run++
			}
			if run == lockPackets {
				f.stride = stride
				return at
			}
		}
	}
}
