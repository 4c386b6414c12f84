package mpegts

import (
	"encoding/binary"
	"iter"
)

const (
	patTable = 0
	pmtTable = 2

	tableHeaderSize = 8
	// MaxTableSize bounds a PAT or PMT section.
	MaxTableSize = 1024
)

// Entry is a line of the program association table.
type Entry struct {
	Program uint16
	PMT     PID
}

// Program is the content of a program map table.
type Program struct {
	Number      uint16
	PCR         PID
	Descriptors Descriptors
	Streams     []Stream
}

// Stream is one elementary stream of a program.
type Stream struct {
	Type        byte
	PID         PID
	Descriptors Descriptors
}

// Descriptors is a run of tagged values.
type Descriptors []byte

// All yields each descriptor's tag and value.
func (d Descriptors) All() iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		for rest := d; len(rest) >= 2 && len(rest) >= 2+int(rest[1]); rest = rest[2+int(rest[1]):] {
			if !yield(rest[0], rest[2:][:rest[1]]) {
				return
			}
		}
	}
}

// tableBody returns the body of a section that is whole, in force, and of the given table.
func tableBody(section []byte, table byte) ([]byte, bool) {
	if len(section) < tableHeaderSize+crcSize || section[0] != table || section[5]&1 == 0 || !Intact(section) {
		return nil, false
	}
	return section[tableHeaderSize : len(section)-crcSize], true
}

// ParsePAT returns the programs in a section, without the network's entry.
// It reports false for any other table, and for a damaged one.
func ParsePAT(section []byte) (entries []Entry, ok bool) {
	body, ok := tableBody(section, patTable)
	for ; len(body) >= 4; body = body[4:] {
		if number := binary.BigEndian.Uint16(body); number != 0 {
			entries = append(entries, Entry{number, pidAt(body[2:])})
		}
	}
	return entries, ok
}

// ParsePMT returns the program in a section, whose bytes it goes on using.
// It reports false for any other table, and for a damaged one.
func ParsePMT(section []byte) (Program, bool) {
	body, ok := tableBody(section, pmtTable)
	if !ok || len(body) < 4 {
		return Program{}, false
	}
	p := Program{Number: binary.BigEndian.Uint16(section[3:]), PCR: pidAt(body)}
	p.Descriptors, body, ok = cutDescriptors(body[2:])
	for ok && len(body) >= 5 {
		s := Stream{Type: body[0], PID: pidAt(body[1:])}
		s.Descriptors, body, ok = cutDescriptors(body[3:])
		p.Streams = append(p.Streams, s)
	}
	return p, ok
}

func cutDescriptors(b []byte) (d Descriptors, rest []byte, ok bool) {
	size := lengthAt(b)
	if size > len(b)-2 {
		return nil, nil, false
	}
	return b[2 : 2+size], b[2+size:], true
}

// PAT returns a section that lists the given programs.
func PAT(version byte, entries ...Entry) []byte {
	const transportStreamID = 1
	var body []byte
	for _, e := range entries {
		body = appendPID(binary.BigEndian.AppendUint16(body, e.Program), e.PMT)
	}
	return table(patTable, transportStreamID, version, body)
}

// PMT returns the section that describes p.
func (p Program) PMT(version byte) []byte {
	body := appendDescriptors(appendPID(nil, p.PCR), p.Descriptors)
	for _, s := range p.Streams {
		body = appendDescriptors(appendPID(append(body, s.Type), s.PID), s.Descriptors)
	}
	return table(pmtTable, p.Number, version, body)
}

func appendPID(dst []byte, pid PID) []byte {
	return binary.BigEndian.AppendUint16(dst, 0xe000|uint16(pid))
}

func appendDescriptors(dst []byte, d Descriptors) []byte {
	return append(binary.BigEndian.AppendUint16(dst, 0xf000|uint16(len(d))), d...)
}

func table(id byte, extension uint16, version byte, body []byte) []byte {
	length := tableHeaderSize - sectionHeaderSize + len(body) + crcSize
	b := []byte{id, 0xb0 | byte(length>>8), byte(length), byte(extension >> 8), byte(extension), 0xc1 | version<<1, 0, 0}
	b = append(b, body...)
	return binary.BigEndian.AppendUint32(b, checksum(b))
}
