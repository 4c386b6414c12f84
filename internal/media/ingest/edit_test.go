package ingest_test

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/codec"
	"github.com/rillcast/rillcast/internal/media/mediatest"
	"github.com/rillcast/rillcast/internal/media/mpegts"
)

const (
	videoPID mpegts.PID = 0x100
	soundPID mpegts.PID = 0x101
	tablePID mpegts.PID = 0x1000
)

// script is a stream taken apart, for a test to give it an encoder's quirk.
type script struct {
	program mpegts.Program
	units   []scripted
}

type scripted struct {
	mediatest.Unit
	pid mpegts.PID
}

func scriptOf(ts []byte) *script {
	s := &script{program: mpegts.Program{Number: 1, PCR: videoPID}}
	for _, e := range mediatest.Parse(ts).Streams {
		s.program.Streams = append(s.program.Streams, e.Stream)
		for _, u := range e.Units {
			s.units = append(s.units, scripted{u, e.PID})
		}
	}
	s.sort()
	return s
}

func (s *script) sort() {
	slices.SortStableFunc(s.units, func(a, b scripted) int { return cmp.Compare(a.DTS, b.DTS) })
}

// each replaces the nth unit of a PID with what edit returns.
func (s *script) each(pid mpegts.PID, edit func(n int, u scripted) []scripted) *script {
	var units []scripted
	n := 0
	for _, u := range s.units {
		if u.pid != pid {
			units = append(units, u)
			continue
		}
		units = append(units, edit(n, u)...)
		n++
	}
	s.units = units
	return s
}

// change edits the units of a PID in place.
func (s *script) change(pid mpegts.PID, edit func(n int, u *scripted)) *script {
	return s.each(pid, func(n int, u scripted) []scripted {
		edit(n, &u)
		return []scripted{u}
	})
}

func (s *script) shift(by media.Ticks) *script {
	for i := range s.units {
		s.units[i].PTS += by
		s.units[i].DTS += by
	}
	return s
}

func (s *script) movePIDs(by mpegts.PID) *script {
	for i := range s.units {
		s.units[i].pid += by
	}
	for i := range s.program.Streams {
		s.program.Streams[i].PID += by
	}
	return s
}

// multiplexer keeps the counters running from one script to the next.
type multiplexer map[mpegts.PID]*mpegts.Writer

func (m multiplexer) on(pid mpegts.PID) *mpegts.Writer {
	if m[pid] == nil {
		m[pid] = &mpegts.Writer{PID: pid}
	}
	return m[pid]
}

func (m multiplexer) tables(ts []byte, program mpegts.Program) []byte {
	ts = m.on(mpegts.PATPID).AppendSection(ts, mpegts.PAT(0, mpegts.Entry{Program: program.Number, PMT: tablePID}))
	return m.on(tablePID).AppendSection(ts, program.PMT(0))
}

// units writes PES packets, and as sections those units that have no stream id.
func (m multiplexer) units(ts []byte, units ...scripted) []byte {
	for _, u := range units {
		if u.StreamID == 0 {
			ts = m.on(u.pid).AppendSection(ts, u.Data)
			continue
		}
		if u.Size >= 0 {
			u.Size = len(u.Data)
		}
		ts = m.on(u.pid).AppendPES(ts, mpegts.Adaptation{RandomAccess: u.RandomAccess}, u.PES, u.Data)
	}
	return ts
}

func (m multiplexer) write(s *script) []byte { return m.units(m.tables(nil, s.program), s.units...) }

func (s *script) bytes() []byte { return multiplexer{}.write(s) }

// withoutNALs removes H.264 units of the given types.
func withoutNALs(picture []byte, types ...byte) (kept []byte) {
	for nal := range bytes.SplitSeq(picture, []byte{0, 0, 1}) {
		if nal = bytes.TrimRight(nal, "\x00"); len(nal) > 0 && !slices.Contains(types, nal[0]&0x1f) {
			kept = append(append(kept, 0, 0, 0, 1), nal...)
		}
	}
	return kept
}

func packetsOf(ts []byte) (packets []*mpegts.Packet) {
	for b := range slices.Chunk(ts, mpegts.PacketSize) {
		packets = append(packets, (*mpegts.Packet)(b))
	}
	return packets
}

func contentOf(ts []byte, id codec.ID) []byte { return mediatest.Parse(ts).Stream(id).Bytes() }
