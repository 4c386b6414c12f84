package ingest

import (
	"math"

	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/codec"
	"github.com/rillcast/rillcast/internal/media/mpegts"
	"github.com/rillcast/rillcast/internal/media/payload"
)

// soundStream makes a piece of each PES packet. Where it knows the format, a piece
// holds only whole frames, so that losing one piece never damages its neighbours.
type soundStream struct {
	pesCollector
	in    *input
	role  role
	piece piece

	rest   []byte // the start of a frame that ends in the next PES packet
	locked bool   // rest, or the next byte, is known to start a frame
	timed  bool
	last   media.Ticks // when the latest piece starts
	next   float64     // and when the next will
}

func newSoundStream(in *input, role role) *soundStream {
	s := &soundStream{in: in, role: role}
	s.stats, s.take = &in.stats, s.takeWhole
	if role.codec.Framed() {
		s.take = s.takeFrames
	}
	return s
}

func (s *soundStream) interrupt() {
	s.pesCollector.interrupt()
	s.rest, s.locked, s.timed = s.rest[:0], false, false
}

// takeWhole passes on a format whose frames it cannot find.
func (s *soundStream) takeWhole(h mpegts.PES, b []byte, whole bool) {
	if !whole || !h.Timed && !s.timed {
		return
	}
	start, length := media.Ticks(s.next), s.piece.length
	if h.Timed {
		start = mpegts.Unwrap(h.PTS, s.last)
	}
	if step := start - s.last; s.timed && step > 0 && step < media.Second {
		length = step
	}
	s.timed, s.next = true, float64(start)
	s.emit(h, b, float64(max(length, 1)))
}

func (s *soundStream) takeFrames(h mpegts.PES, b []byte, whole bool) {
	carried := len(s.rest)
	s.rest = append(s.rest, b...)
	start, at, length := 0, 0, 0.0
	flush := func() {
		if at > start && s.timed {
			s.emit(h, s.rest[start:at], length)
		}
		start, length = at, 0
	}
	for stamped := !h.Timed; len(s.rest)-at > codec.SoundHeaderSize; {
		size, frameLength := s.frameAt(at)
		if size == 0 {
			flush()
			at++
			start = at
			continue
		}
		// The timestamp is that of the first frame to start in this packet.
		if !stamped && at >= carried {
			flush()
			stamped, s.timed, s.next = true, true, float64(mpegts.Unwrap(h.PTS, s.last))
		}
		if at+size > len(s.rest) || !s.locked {
			break
		}
		at, length = at+size, length+frameLength
	}
	flush()
	if s.rest = append(s.rest[:0], s.rest[at:]...); !whole {
		s.rest, s.locked = s.rest[:0], false
	}
}

// frameAt finds a frame in rest. Until it is locked, it wants the next header, or
// the end of the PES packet, to bear the frame out.
func (s *soundStream) frameAt(at int) (size int, length float64) {
	size, length = codec.SoundFrame(s.role.codec, s.rest[at:])
	switch beyond := len(s.rest) - at - size; {
	case size == 0:
		s.locked = false
	case s.locked || beyond == 0:
		s.locked = true
	case beyond >= codec.SoundHeaderSize:
		next, _ := codec.SoundFrame(s.role.codec, s.rest[at+size:])
		if s.locked = next > 0; !s.locked {
			size = 0
		}
	}
	return size, length
}

func (s *soundStream) emit(h mpegts.PES, b []byte, length float64) {
	s.last = media.Ticks(math.Round(s.next))
	s.next += length
	s.piece = piece{
		from: s.in, role: s.role, kind: media.Sound, length: media.Ticks(math.Round(length)),
		Payload: payload.Payload{Codec: s.role.codec, StreamID: h.StreamID, Timed: true, PTS: s.last, DTS: s.last, Data: b},
	}
	s.in.stats.Stamped++
	s.in.takeSound(&s.piece)
}
