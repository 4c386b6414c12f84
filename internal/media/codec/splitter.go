package codec

import (
	"bytes"
	"slices"

	"github.com/rillcast/rillcast/internal/media"
)

const (
	startCodeSize = 3
	// maxPictureSize leaves room in a frame for the tables and parameter sets.
	maxPictureSize = media.MaxFrameSize - 2<<20
	maxUnits       = 1 << 14
	// scanStep is how many bytes gather between searches, which are faster on long runs.
	scanStep = 4096
)

// nextUnit returns the offset after the first start code whose last byte is at or beyond from, or -1.
func nextUnit(b []byte, from int) int {
	for from = max(from, 2); from < len(b); from++ {
		next := bytes.IndexByte(b[from:], 1)
		if next < 0 {
			break
		}
		if from += next; b[from-1] == 0 && b[from-2] == 0 {
			return from + 1
		}
	}
	return -1
}

type placedStamp struct {
	Stamp
	at int
}

// Splitter cuts a video elementary stream into pictures, wherever the PES packets
// were cut. In a format that it does not know, each timed PES packet is a picture.
type Splitter struct {
	syntax syntax // nil for an unknown format
	take   func(*Picture)

	buf     []byte
	scanned int
	eager   bool          // a PES packet has just begun, so a picture has likely ended
	units   []int         // where the units of the open access unit begin in buf
	sliced  bool          // the open access unit has a slice
	stamps  []placedStamp // those not yet claimed by a picture
	field   Picture       // a first field, whose Data is the start of buf, or zero
	current Picture
}

// NewSplitter returns a splitter that calls take with each picture.
func NewSplitter(id ID, take func(*Picture)) *Splitter {
	s := &Splitter{take: take}
	switch id {
	case H264:
		s.syntax = new(avc)
	case HEVC:
		s.syntax = new(hevc)
	case MPEG2Video:
		s.syntax = new(mpeg2)
	}
	return s
}

// Format returns what the latest parameter sets said.
func (s *Splitter) Format() Format {
	if s.syntax == nil {
		return Format{}
	}
	return s.syntax.cached().format
}

// Begin says that a PES packet starts with the next byte. Its stamp goes to the
// first picture that starts in it.
func (s *Splitter) Begin(stamp Stamp) {
	if s.syntax == nil && stamp.Timed {
		s.End()
	}
	if s.eager = true; stamp.Timed && len(s.stamps) < maxUnits {
		s.stamps = append(s.stamps, placedStamp{stamp, len(s.buf)})
	}
}

// Write adds bytes. It reports false, and discards, if they make a picture too large.
func (s *Splitter) Write(b []byte) bool {
	s.buf = append(s.buf, b...)
	if s.eager || len(s.buf)-s.scanned >= scanStep {
		s.scan()
		s.eager = false
	}
	if len(s.buf) > maxPictureSize || len(s.units) > maxUnits {
		s.Discard()
		return false
	}
	return true
}

// End says that the bytes so far end an access unit, so it need not wait for the next.
func (s *Splitter) End() {
	s.scan()
	switch {
	case s.syntax == nil && len(s.buf) > 0:
		s.current = Picture{Stamp: s.claim(len(s.buf)), Data: s.buf, Known: true, Reference: true}
		if s.current.RandomAccess {
			s.current.Entry = Closed
		}
		s.take(&s.current)
		s.Discard()
	case s.sliced:
		s.finish(len(s.buf))
	}
}

// Discard drops the picture in progress, after passing on any that are complete.
func (s *Splitter) Discard() {
	s.scan()
	s.buf, s.units, s.stamps = s.buf[:0], s.units[:0], s.stamps[:0]
	s.scanned, s.sliced, s.field = 0, false, Picture{}
}

// Opens reports whether b, the start of a PES packet's payload, starts an access unit.
func (s *Splitter) Opens(b []byte) bool {
	at := nextUnit(b, 0)
	if s.syntax == nil || at < 0 || at > startCodeSize+1 || b[0] != 0 || len(b) < at+roleSize {
		return false
	}
	role := s.syntax.role(b[at:])
	return role == opener || role == firstSlice
}

// AppendPrefix appends what must replace the first skip bytes of p for it to be
// valid in a transport stream and, if it is a key, for decoding to start there.
func (s *Splitter) AppendPrefix(dst []byte, p *Picture, key bool) (prefix []byte, skip int) {
	if s.syntax == nil {
		return dst, 0
	}
	cache := s.syntax.cached()
	lacksSets := key && p.sets < len(cache.sets)
	if p.delimited && !lacksSets {
		return dst, 0
	}
	if dst = s.syntax.appendDelimiter(dst, p); lacksSets {
		dst = cache.append(dst)
	}
	if p.delimited {
		skip = max(0, nextUnit(p.Data, nextUnit(p.Data, 0))-startCodeSize)
	}
	return dst, skip
}

func (s *Splitter) scan() {
	for s.syntax != nil {
		at := nextUnit(s.buf, s.scanned)
		if at < 0 {
			break
		}
		if at+roleSize > len(s.buf) {
			s.scanned = at - 1
			return
		}
		role := s.syntax.role(s.buf[at:])
		if s.sliced && (role == opener || role == firstSlice) {
			at -= s.finish(s.unitStart(at))
		}
		if len(s.units) == 0 && s.field.Data == nil {
			at -= s.consume(s.unitStart(at)) // whatever came before the first start code
		}
		s.units, s.scanned = append(s.units, at), at+2
		s.sliced = s.sliced || role == firstSlice || role == laterSlice
	}
	s.scanned = len(s.buf)
}

// unitStart returns where the start code before a unit begins, with the zero that
// lengthens it. In MPEG-2 video that zero may be the last slice's own.
func (s *Splitter) unitStart(at int) int {
	at -= startCodeSize
	if _, plain := s.syntax.(*mpeg2); !plain && at > len(s.field.Data) && s.buf[at-1] == 0 {
		at--
	}
	return max(at, len(s.field.Data))
}

// finish reads the access unit that ends at end, and returns how many bytes have left buf.
func (s *Splitter) finish(end int) (consumed int) {
	p, first := &s.current, s.field
	*p = Picture{Stamp: s.claim(s.units[0])}
	for i, at := range s.units {
		limit := end
		if i+1 < len(s.units) {
			limit = s.units[i+1] - startCodeSize
		}
		if at < limit {
			s.syntax.read(p, s.buf[at:limit])
		}
	}
	s.units, s.sliced, s.field = s.units[:0], false, Picture{}

	if first.Data != nil {
		if p.Known && p.field != wholeFrame && p.field != first.field && p.pairing == first.pairing {
			first.Reference = first.Reference || p.Reference
			*p = first
			return s.emit(end)
		}
		second := *p
		*p = first
		consumed = s.emit(len(first.Data))
		*p, end = second, end-consumed
	}
	if p.Known && p.field != wholeFrame {
		s.field = *p
		s.field.Data = s.buf[:end]
		return consumed
	}
	return consumed + s.emit(end)
}

func (s *Splitter) emit(end int) int {
	s.current.Data, s.current.Fields = s.buf[:end], s.current.field != wholeFrame
	s.take(&s.current)
	return s.consume(end)
}

// claim returns the last stamp before an offset, and forgets all before it.
func (s *Splitter) claim(before int) (stamp Stamp) {
	n := 0
	for ; n < len(s.stamps) && s.stamps[n].at < before; n++ {
		stamp = s.stamps[n].Stamp
	}
	s.stamps = slices.Delete(s.stamps, 0, n)
	return stamp
}

func (s *Splitter) consume(n int) int {
	if n > 0 {
		s.buf, s.scanned = s.buf[:copy(s.buf, s.buf[n:])], max(0, s.scanned-n)
		for i := range s.stamps {
			s.stamps[i].at -= n
		}
	}
	return n
}
