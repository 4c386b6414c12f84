package mpegts

import "encoding/binary"

const (
	sectionHeaderSize = 3
	crcSize           = 4
	stuffingByte      = 0xff
)

// Sections reassembles the tables of one PID. The zero value is ready.
type Sections struct {
	partial []byte
}

// Reset forgets a section that a loss has cut short.
func (s *Sections) Reset() { s.partial = s.partial[:0] }

// Write calls take for each section that p completes, with its CRC unchecked.
// A section is valid only during the call.
func (s *Sections) Write(p *Packet, take func(section []byte)) {
	b := p.Payload()
	if !p.Start() {
		if len(s.partial) > 0 {
			s.fill(b, take)
		}
		return
	}
	if len(b) == 0 || int(b[0]) >= len(b) {
		s.Reset()
		return
	}
	tail, b := b[1:1+int(b[0])], b[1+int(b[0]):]
	if len(s.partial) > 0 {
		s.fill(tail, take)
		s.Reset()
	}
	for len(b) > 0 && b[0] != stuffingByte {
		b = s.fill(b, take)
	}
}

// fill adds to the current section, and returns what lies beyond its end.
func (s *Sections) fill(b []byte, take func([]byte)) []byte {
	s.partial = append(s.partial, b...)
	if len(s.partial) < sectionHeaderSize {
		return nil
	}
	size := sectionHeaderSize + lengthAt(s.partial[1:])
	beyond := len(s.partial) - size
	if beyond < 0 {
		return nil
	}
	take(s.partial[:size])
	s.Reset()
	return b[len(b)-beyond:]
}

func lengthAt(b []byte) int { return int(binary.BigEndian.Uint16(b) & 0xfff) }

// The standard library has only the bit-reversed form of this CRC.
var crcTable = func() (table [256]uint32) {
	for i := range table {
		crc := uint32(i) << 24
		for range 8 {
			crc = crc<<1 ^ 0x04c11db7*(crc>>31)
		}
		table[i] = crc
	}
	return table
}()

func checksum(b []byte) uint32 {
	crc := ^uint32(0)
	for _, c := range b {
		crc = crc<<8 ^ crcTable[byte(crc>>24)^c]
	}
	return crc
}

// Intact reports whether a section ends in the right CRC.
func Intact(section []byte) bool {
	return len(section) >= sectionHeaderSize+crcSize && checksum(section) == 0
}
