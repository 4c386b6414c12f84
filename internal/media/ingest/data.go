package ingest

import (
	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/codec"
	"github.com/rillcast/rillcast/internal/media/mpegts"
	"github.com/rillcast/rillcast/internal/media/payload"
)

const (
	// maxRun is how many packets of unknown content share a frame.
	maxRun = 32
	// unlistedBudget, in packets a second, keeps a stray stream from swamping the
	// base track, which every viewer must take.
	unlistedBudget = 64
)

// dataStream passes on subtitles, cues and anything unknown. PES packets and cues
// are taken out, since their times must move with the timeline; the rest goes as it came.
type dataStream struct {
	in       *input
	role     role
	form     payload.Form
	pes      pesCollector
	sections mpegts.Sections
	run      []byte
	piece    piece
}

func newDataStream(in *input, role role) *dataStream {
	d := &dataStream{in: in, role: role, form: payload.Packets}
	d.pes.stats, d.pes.take = &in.stats, d.takePES
	if role.codec == codec.SCTE35 {
		d.form = payload.Section
	}
	return d
}

func (d *dataStream) read(p *mpegts.Packet) {
	if p.Start() && d.form != payload.Elementary && !p.Scrambled() && mpegts.StartsPES(p.Payload()) {
		d.form, d.run = payload.Elementary, d.run[:0]
	}
	switch d.form {
	case payload.Elementary:
		d.pes.read(p)
	case payload.Section:
		d.sections.Write(p, func(section []byte) { d.emit(payload.Payload{Data: section}) })
	default:
		if d.run = append(d.run, p[:]...); len(d.run) >= maxRun*mpegts.PacketSize {
			d.flush()
		}
	}
}

func (d *dataStream) interrupt() {
	d.pes.interrupt()
	d.sections.Reset()
	d.flush()
}

// flush sends on the packets gathered so far.
func (d *dataStream) flush() {
	if run := d.run; len(run) > 0 {
		d.run = run[:0]
		d.emit(payload.Payload{Data: run})
	}
}

func (d *dataStream) takePES(h mpegts.PES, b []byte, whole bool) {
	if whole {
		d.emit(payload.Payload{StreamID: h.StreamID, Timed: h.Timed, PTS: h.PTS, DTS: h.DTS, Data: b})
	}
}

func (d *dataStream) emit(content payload.Payload) {
	content.Form, content.Codec = d.form, d.role.codec
	d.piece = piece{from: d.in, role: d.role, kind: media.Data, Payload: content}
	d.in.takeData(&d.piece)
}

// unlistedRole is that of all packets whose PID the program does not mention.
var unlistedRole = role{ordinal: -1}

// unlisted passes on PIDs that no table mentions, as long as they cannot be
// another program's, nor sound or video that the next PMT will announce.
type unlisted struct {
	passes map[mpegts.PID]bool
	second media.Ticks
	spent  int
	piece  piece
}

func (u *unlisted) read(in *input, p *mpegts.Packet) {
	pid, b := p.PID(), p.Payload()
	if len(in.tables.entries) != 1 || in.onDemand || payload.Reserved(pid) || len(b) == 0 {
		return
	}
	if _, judged := u.passes[pid]; !judged && p.Start() {
		if u.passes == nil {
			u.passes = map[mpegts.PID]bool{}
		}
		const privateStream, firstSound, lastVideo = 0xbd, 0xc0, 0xef
		u.passes[pid] = !mpegts.StartsPES(b) || b[3] != privateStream && (b[3] < firstSound || b[3] > lastVideo)
	}
	if second := in.clock / media.Second; second != u.second {
		u.second, u.spent = second, 0
	}
	if !u.passes[pid] {
		return
	}
	if u.spent++; u.spent > unlistedBudget {
		in.warn("PID %#x is not in the program, and too busy to pass on whole: list it in the PMT", pid)
		return
	}
	u.piece = piece{from: in, role: unlistedRole, kind: media.Data, Payload: payload.Payload{Form: payload.Packets, Data: p[:]}}
	in.takeData(&u.piece)
}
