package ingest_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/codec"
	"github.com/rillcast/rillcast/internal/media/ingest"
	"github.com/rillcast/rillcast/internal/media/mediatest"
	"github.com/rillcast/rillcast/internal/media/mpegts"
)

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // it never fails
	return b
}

func TestOutputIsTheSameHoweverTheInputIsCut(t *testing.T) {
	t.Parallel()
	ts := mediatest.Stream(t, plain)
	want := played(t, ts).output()
	for _, size := range []int{1, 188, 1264, 1472, 8000, len(ts)} {
		r := newRig(t, ingest.Config{})
		for b := range slices.Chunk(ts, size) {
			r.Write(r.now, 0, b)
			r.Write(r.now, 0, nil)
		}
		if r.Break(r.now, 0); !bytes.Equal(r.output(), want) {
			t.Errorf("datagrams of %d bytes give other output", size)
		}
	}
}

func TestLongPacketsAndAStartInMidPacket(t *testing.T) {
	t.Parallel()
	ts := mediatest.Stream(t, plain)
	want := played(t, ts).output()
	for _, extra := range []struct{ before, after int }{{0, 0}, {4, 0}, {0, 16}} {
		dressed := bytes.Clone(ts[len(ts)-77:])
		for _, p := range packetsOf(ts) {
			dressed = append(append(append(dressed, noise(extra.before)...), p[:]...), noise(extra.after)...)
		}
		if !bytes.Equal(played(t, dressed).output(), want) {
			t.Errorf("%+v extra bytes give other output", extra)
		}
	}
}

func TestLostBytesCostPicturesButPassOnNoDamage(t *testing.T) {
	t.Parallel()
	ts := mediatest.Stream(t, mediatest.Spec{Kbps: 600, Seconds: 8, BFrames: 2})
	whole := mediatest.Parse(ts).Streams[0].Units
	// The last of these brings the counter round to look like a duplicate.
	for _, lost := range []int{188, 1316, 1472, 15 * 188} {
		for at := len(ts) / 4 / lost * lost; at < len(ts)/3; at += 9000 / lost * lost {
			r := played(t, slices.Concat(ts[:at], ts[at+lost:]))
			out := mediatest.Parse(r.output())
			if n := len(out.Streams[0].Units); n < 200-2*25 || len(out.Faults) > 0 {
				t.Fatalf("after losing %d bytes at %d: %d pictures, faults %q", lost, at, n, out.Faults)
			}
			for _, u := range out.Streams[0].Units {
				if !slices.ContainsFunc(whole, func(w mediatest.Unit) bool { return w.PTS == u.PTS && bytes.Equal(w.Data, u.Data) }) {
					t.Fatalf("after losing %d bytes at %d, the picture at %d is damaged", lost, at, u.PTS)
				}
			}
		}
	}
	r := played(t, slices.Concat(ts[:100*1472], ts[101*1472:]))
	if errs, s := mediatest.Inspect(t, r.output()).DecoderErrors, r.Stats(0); len(errs) > 0 || s.ContinuityErrors == 0 || s.SkippedBytes == 0 {
		t.Errorf("decoder errors %q; %+v", errs, s)
	}
}

func TestLegalOdditiesAreNoContinuityErrors(t *testing.T) {
	t.Parallel()
	ts := mediatest.Stream(t, plain)
	var odd []byte
	var jump byte
	null := mpegts.Packet{'G', 0x1f, 0xff, 0x10}
	for i, p := range packetsOf(bytes.Clone(ts)) {
		if _, hasPCR := p.PCR(); hasPCR && i%3 == 0 {
			jump += 5
			p[5] |= 0x80 // discontinuity_indicator
		}
		if p.PID() == videoPID {
			p[3] = p[3]&0xf0 | (p[3]+jump)&0xf
		}
		odd = append(odd, p[:]...)
		switch empty := (mpegts.Packet{'G', p[1] & 0x1f, p[2], 0x20 | p[3]&0xf, 183}); i % 7 {
		case 0:
			odd = append(odd, p[:]...)
		case 1:
			odd = append(odd, empty[:]...)
		case 2:
			odd = append(odd, null[:]...)
		}
	}
	r := played(t, odd)
	if r.Stats(0).ContinuityErrors != 0 || !bytes.Equal(r.output(), played(t, ts).output()) {
		t.Errorf("output changed; %+v", r.Stats(0))
	}
	if again := played(t, r.output()); again.Stats(0).ContinuityErrors != 0 {
		t.Errorf("our own output has %+v", again.Stats(0))
	}
}

func TestLongProgramMapAfterAPrivateSectionAndADamagedCopy(t *testing.T) {
	t.Parallel()
	s := scriptOf(mediatest.Stream(t, plain))
	s.program.Streams[1].Descriptors = append([]byte{0xf0, 250}, noise(250)...)
	damaged := s.program.PMT(0)
	damaged[40] ^= 1
	private := append([]byte{0xc0, 0x70, 20}, noise(20)...)
	const pointer = 3
	tables := slices.Concat([]byte{pointer, 1, 2, 3}, private, damaged, s.program.PMT(0))

	m := multiplexer{}
	ts := m.on(mpegts.PATPID).AppendSection(nil, mpegts.PAT(0, mpegts.Entry{Program: 1, PMT: tablePID}))
	for at := 0; at < len(tables); at += 184 {
		p := mpegts.Packet{'G', 0, 0, 0x10}
		if at == 0 {
			p[1] = 0x40
		}
		body := tables[at:]
		// A section that starts in a later packet is announced by a pointer too.
		if second := 4 + len(private) + len(damaged); at < second && second < at+184 {
			p[1], body = 0x40, slices.Concat([]byte{byte(second - at)}, body)
			at--
		}
		copy(p[4:], slices.Concat(body, bytes.Repeat([]byte{0xff}, 184)))
		ts = m.on(tablePID).AppendPacket(ts, &p)
	}
	r := played(t, m.units(ts, s.units...))
	out := mediatest.Check(t, r.view(from(r.keys(1)[2])))
	if !bytes.Equal(out.Stream(codec.AAC).Descriptors, s.program.Streams[1].Descriptors) || r.Stats(0).Malformed != 1 {
		t.Errorf("a late joiner got descriptors %x; %+v", out.Stream(codec.AAC).Descriptors, r.Stats(0))
	}
}

func TestOneProgramIsPickedFromAMultiplex(t *testing.T) {
	t.Parallel()
	m := multiplexer{}
	ts := m.on(mpegts.PATPID).AppendSection(nil, mpegts.PAT(0,
		mpegts.Entry{Program: 0, PMT: 0x10}, mpegts.Entry{Program: 5, PMT: 0x50},
		mpegts.Entry{Program: 7, PMT: 0x70}, mpegts.Entry{Program: 9, PMT: 0x70}))
	var all script
	alone := map[int][]byte{}
	for i, name := range []string{"mpeg2", "h264", "h264 pyramid"} {
		number, table := 9-2*i, []mpegts.PID{0x70, 0x70, 0x50}[i]
		s := scriptOf(mediatest.Stream(t, structures[name])).movePIDs(mpegts.PID(16 * i))
		s.program.Number, s.program.PCR = uint16(number), 0x900
		ts = m.on(table).AppendSection(ts, s.program.PMT(0))
		s.shift(media.Ticks(i) * 1000 * media.Second)
		alone[number] = played(t, s.bytes()).output()
		for n, u := range s.units {
			all.units = slices.Insert(all.units, min(n*(i+1), len(all.units)), u)
		}
	}
	ts = m.on(0x900).AppendAdaptation(ts, mpegts.Adaptation{HasPCR: true})
	ts = m.units(ts, all.units...)

	for asked, want := range map[int]int{0: 5, 5: 5, 7: 7, 9: 9} {
		r := newRig(t, ingest.Config{Program: asked})
		if r.play(ts); !bytes.Equal(r.output(), alone[want]) || r.warned("5, 7, 9") != (asked == 0) {
			t.Errorf("asking for program %d did not give %d alone; warnings %q", asked, want, r.warnings)
		}
	}
	r := newRig(t, ingest.Config{Program: 6})
	r.feed(ts)
	if err := r.Err(0); err == nil || !strings.Contains(err.Error(), "no program 6: choose from 5, 7, 9") || len(r.frames) > 0 {
		t.Errorf("a missing program gives %d frames and %v", len(r.frames), err)
	}
	r.Break(r.now, 0)
	r.Select(0, 7)
	if r.play(ts); !bytes.Equal(r.output(), alone[7]) {
		t.Error("Select did not change the program")
	}
}

func TestVerdictsOnUnplayableInput(t *testing.T) {
	t.Parallel()
	ts := mediatest.Stream(t, plain)
	scrambled, untabled := bytes.Clone(ts), []byte(nil)
	for _, p := range packetsOf(scrambled) {
		if p.PID() == videoPID || p.PID() == soundPID {
			untabled = append(untabled, p[:]...)
			p[3] |= 0x80
		}
	}
	keyless := scriptOf(mediatest.Stream(t, mediatest.Spec{Sound: mediatest.None}))
	keyless.units = keyless.units[1:20]
	for want, inputs := range map[string][][]byte{
		"not MPEG-TS": {nil, []byte("GIF89a"), noise(1 << 20)},
		"scrambled":   {scrambled},
		"PAT and PMT": {untabled},
		"no keyframe": {keyless.bytes()},
	} {
		for _, input := range inputs {
			if _, err := ingest.Probe(bytes.NewReader(input), 0); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	}

	r := newRig(t, ingest.Config{})
	if r.feed(noise(100 << 10)); !errors.Is(r.Err(0), ingest.ErrNotTS) {
		t.Errorf("noise gives %v", r.Err(0))
	}
	if r.feed(ts); r.Err(0) != nil || len(r.frames) == 0 {
		t.Errorf("a stream after noise gives %d frames and %v", len(r.frames), r.Err(0))
	}
}
