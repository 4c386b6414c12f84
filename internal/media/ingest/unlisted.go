package ingest

import (
	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/mpegts"
	"github.com/rillcast/rillcast/internal/media/payload"
)

// unlistedBudget, in packets a second, keeps a stray stream from swamping the
// base track, which every viewer must take.
const unlistedBudget = 64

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
