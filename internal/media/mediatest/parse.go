package mediatest

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/codec"
	"github.com/rillcast/rillcast/internal/media/mpegts"
)

// Elementary is one stream of a program.
type Elementary struct {
	mpegts.Stream
	Codec codec.ID
	Units []Unit
}

// Unit is a PES packet, whose timestamps are unwrapped, or a section.
type Unit struct {
	mpegts.PES
	RandomAccess bool
	Data         []byte
}

// Bytes returns the stream's content.
func (e *Elementary) Bytes() []byte {
	parts := make([][]byte, len(e.Units))
	for i, u := range e.Units {
		parts[i] = u.Data
	}
	return slices.Concat(parts...)
}

// Stream returns the first stream of a codec, or an empty one.
func (r Report) Stream(id codec.ID) *Elementary {
	if at := slices.IndexFunc(r.Streams, func(e *Elementary) bool { return e.Codec == id }); at >= 0 {
		return r.Streams[at]
	}
	return new(Elementary)
}

type pidState struct {
	continuity mpegts.Continuity
	sections   mpegts.Sections
	stream     *Elementary
}

type parser struct {
	Report
	pids    map[mpegts.PID]*pidState
	pmtPID  mpegts.PID
	pmt     []byte
	clocked bool
	clock   media.Ticks
}

// Parse takes a single-program stream apart, and reports all that needs no decoder.
func Parse(ts []byte) Report {
	r := parser{pids: map[mpegts.PID]*pidState{}}
	for b := range slices.Chunk(ts, mpegts.PacketSize) {
		if len(b) < mpegts.PacketSize || b[0] != mpegts.SyncByte {
			r.fault("not a whole number of packets")
			break
		}
		r.packet((*mpegts.Packet)(b))
	}
	if len(r.Streams) == 0 {
		r.fault("no program")
	}
	for _, e := range r.Streams {
		if e.Codec.IsVideo() {
			r.checkVideo(e)
		} else if e.Codec.Framed() {
			r.checkSound(e)
		}
	}
	return r.Report
}

func (r *parser) fault(format string, args ...any) {
	r.Faults = append(r.Faults, fmt.Sprintf(format, args...))
}

func (r *parser) state(pid mpegts.PID) *pidState {
	if r.pids[pid] == nil {
		r.pids[pid] = new(pidState)
	}
	return r.pids[pid]
}

func (r *parser) packet(p *mpegts.Packet) {
	s := r.state(p.PID())
	if s.continuity.Check(p) != mpegts.InOrder && p.PID() != mpegts.NullPID {
		r.fault("the counter of PID %#x breaks near %v", p.PID(), r.clock.Duration())
	}
	if pcr, ok := p.PCR(); ok {
		step := mpegts.Unwrap(pcr, r.clock) - r.clock
		if r.clocked && !p.Discontinuity() && (step < 0 || step > media.Second/10) {
			r.fault("the PCR moves by %v at %v", step.Duration(), r.clock.Duration())
		}
		r.clocked, r.clock = true, r.clock+step
	}
	switch e, b := s.stream, p.Payload(); {
	case p.PID() == mpegts.PATPID || p.PID() == r.pmtPID:
		s.sections.Write(p, r.table)
	case e == nil:
	case e.Codec == codec.SCTE35:
		s.sections.Write(p, func(section []byte) { e.Units = append(e.Units, Unit{Data: bytes.Clone(section)}) })
	case p.Start():
		header, rest, err := mpegts.ParsePES(b)
		if err != nil {
			rest = b
		}
		header.PTS, header.DTS = mpegts.Unwrap(header.PTS, r.clock), mpegts.Unwrap(header.DTS, r.clock)
		e.Units = append(e.Units, Unit{header, p.RandomAccess(), bytes.Clone(rest)})
	case len(e.Units) > 0:
		last := &e.Units[len(e.Units)-1]
		last.Data = append(last.Data, b...)
	}
}

func (r *parser) table(section []byte) {
	section = bytes.Clone(section)
	if entries, ok := mpegts.ParsePAT(section); ok && len(entries) > 0 {
		r.pmtPID = entries[0].PMT
	}
	program, ok := mpegts.ParsePMT(section)
	if !ok {
		return
	}
	const versionAt = 5
	if r.pmt != nil && r.pmt[versionAt] == section[versionAt] && !bytes.Equal(r.pmt, section) {
		r.fault("the PMT changes near %v, but not its version", r.clock.Duration())
	}
	r.pmt = section
	for _, listed := range program.Streams {
		if s := r.state(listed.PID); s.stream == nil || s.stream.Type != listed.Type {
			s.stream = &Elementary{Stream: listed, Codec: codec.Identify(listed)}
			r.Streams = append(r.Streams, s.stream)
		}
	}
}

func (r *parser) checkVideo(e *Elementary) {
	var shown []media.Ticks
	var last Unit
	for _, u := range e.Units {
		if !u.Timed {
			continue
		}
		if last.Timed && u.DTS <= last.DTS || u.PTS < u.DTS {
			r.fault("PTS %d, DTS %d follow DTS %d", u.PTS, u.DTS, last.DTS)
		}
		last, shown = u, append(shown, u.PTS)
	}
	slices.Sort(shown)
	for i := 1; i < len(shown); i++ {
		if r.Freeze = max(r.Freeze, shown[i]-shown[i-1]); shown[i] == shown[i-1] {
			r.fault("two pictures have PTS %d", shown[i])
		}
	}
}

func (r *parser) checkSound(e *Elementary) {
	const rounding = media.Second / 500
	for i := 1; i < len(e.Units); i++ {
		last, u := e.Units[i-1], e.Units[i]
		if gap := u.PTS - last.PTS - codec.SoundLength(e.Codec, last.Data); u.Timed && last.Timed && max(gap, -gap) > rounding {
			r.SoundFaults = append(r.SoundFaults, fmt.Sprintf("the sound on PID %#x jumps by %v at %v", e.PID, gap.Duration(), u.PTS.Duration()))
		}
	}
}
