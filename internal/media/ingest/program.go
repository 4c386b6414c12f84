package ingest

import (
	"slices"

	"github.com/rillcast/rillcast/internal/media/codec"
	"github.com/rillcast/rillcast/internal/media/mpegts"
	"github.com/rillcast/rillcast/internal/media/payload"
)

// maxBaseStreams leaves numbers free, so that a new stream need not take over an old one's.
const maxBaseStreams = payload.MaxStreams * 3 / 4

// role names a stream in a way that outlasts a change of PIDs or of input: "the
// second AAC stream". The zero role is the video.
type role struct {
	streamType byte
	codec      codec.ID
	ordinal    int // from one
}

type stream struct {
	mpegts.Stream
	role   role
	reader reader
}

// program is the part of an input that the channel uses.
type program struct {
	number      uint16
	descriptors mpegts.Descriptors
	video       *stream
	sound       *stream // the first of base that is sound
	base        []*stream
}

func (p *program) all() []*stream {
	switch {
	case p == nil:
		return nil
	case p.video == nil:
		return p.base
	default:
		return append([]*stream{p.video}, p.base...)
	}
}

// setProgram routes packets by a new PMT. Streams that it leaves as they were go on undisturbed.
func (in *input) setProgram(table mpegts.Program) {
	old, next := in.program, in.pickStreams(table)
	var kept, lost int
	for _, was := range old.all() {
		streams := next.all()
		at := slices.IndexFunc(streams, func(s *stream) bool { return s.PID == was.PID && s.Type == was.Type && s.role == was.role })
		if at >= 0 {
			streams[at].reader = was.reader
			kept++
			continue
		}
		was.reader.interrupt()
		if r := in.routes[was.PID]; r != nil && r.reader == was.reader {
			in.routes[was.PID] = nil
		}
		lost++
	}
	if lost > 0 && kept == 0 {
		in.detach() // another encoder, and so another clock
	}

	in.program, in.video, in.opaque = next, nil, nil
	for _, s := range next.all() {
		if s.reader == nil {
			s.reader = in.newReader(s)
		}
		if r := in.routes[s.PID]; r == nil || r.reader != s.reader {
			in.routes[s.PID] = &route{reader: s.reader}
		}
		switch r := s.reader.(type) {
		case *videoStream:
			in.video = r
		case *dataStream:
			in.opaque = append(in.opaque, r)
		}
	}
	in.c.programChanged(in)

	backlog := in.backlog
	in.backlog = nil
	for b := range slices.Chunk(backlog, mpegts.PacketSize) {
		if p := (*mpegts.Packet)(b); !in.carriesTables(p.PID()) {
			in.dispatch(p)
		}
	}
}

func (in *input) pickStreams(table mpegts.Program) *program {
	p := &program{number: table.Number, descriptors: table.Descriptors}
	taken := map[mpegts.PID]bool{mpegts.PATPID: true, mpegts.NullPID: true}
	for _, e := range in.tables.entries {
		taken[e.PMT] = true
	}
	counts := map[role]int{}
	for _, listed := range table.Streams {
		if taken[listed.PID] {
			continue
		}
		taken[listed.PID] = true
		s := &stream{Stream: listed}
		switch id := codec.Identify(listed); {
		case id.IsVideo() && p.video == nil:
			p.video = s
		case id.IsVideo():
			in.warn("the program has several video streams: taking PID %#x; send renditions as separate sources", p.video.PID)
		case !in.onDemand && len(p.base) < maxBaseStreams:
			s.role = role{streamType: listed.Type, codec: id}
			counts[s.role]++
			s.role.ordinal = counts[s.role]
			if p.base = append(p.base, s); id.IsSound() && p.sound == nil {
				p.sound = s
			}
		}
	}
	return p
}

func (in *input) newReader(s *stream) reader {
	switch id := codec.Identify(s.Stream); {
	case id.IsVideo():
		return newVideoStream(in, id)
	case id.IsSound():
		return newSoundStream(in, s.role)
	default:
		return newDataStream(in, s.role)
	}
}
