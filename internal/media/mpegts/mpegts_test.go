package mpegts

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/rillcast/rillcast/internal/media"
)

func TestTablesAreWrittenAsFFmpegWritesThem(t *testing.T) {
	program := Program{Number: 1, PCR: 0x100, Descriptors: Descriptors{}, Streams: []Stream{
		{0x1b, 0x100, Descriptors{}}, {0x0f, 0x101, Descriptors{}},
	}}
	pat, pmt := PAT(0, Entry{1, 0x1000}), program.PMT(0)
	if got := hex.EncodeToString(pat); got != "00b00d0001c100000001f0002ab104b2" {
		t.Errorf("PAT %s", got)
	}
	if got := hex.EncodeToString(pmt); got != "02b0170001c10000e100f0001be100f0000fe101f0002f44b99b" {
		t.Errorf("PMT %s", got)
	}
	if got, ok := ParsePMT(pmt); !ok || !reflect.DeepEqual(got, program) {
		t.Errorf("read back %+v", got)
	}
	for size := range pmt {
		if _, ok := ParsePMT(pmt[:size]); ok {
			t.Errorf("the first %d bytes passed for a PMT", size)
		}
	}
}

func TestPESOfEverySizeSurvivesPacketing(t *testing.T) {
	w := Writer{PID: 0x44}
	var continuity Continuity
	for size := 1; size < 3*PacketSize; size++ {
		data := bytes.Repeat([]byte{byte(size)}, size)
		want := PES{StreamID: 0xe0, Size: size, Timed: true, PTS: Wrap - 1, DTS: Wrap - 1 - media.Ticks(size%2)}
		ts := w.AppendPES(nil, Adaptation{HasPCR: size%3 == 0, PCR: Wrap + 7}, want, data)
		var joined []byte
		for b := range slices.Chunk(ts, PacketSize) {
			p := (*Packet)(b)
			last := len(joined)+len(p.Payload()) == len(want.Append(nil))+size
			if continuity.Check(p) != InOrder || p.PID() != w.PID || p.Start() != (joined == nil) || p.Stuffed() && !last {
				t.Fatalf("size %d: packet %x", size, p[:12])
			}
			joined = append(joined, p.Payload()...)
		}
		if pcr, ok := (*Packet)(ts).PCR(); ok != (size%3 == 0) || ok && pcr != 7 {
			t.Fatalf("size %d: PCR %d, %v", size, pcr, ok)
		}
		if got, rest, err := ParsePES(joined); err != nil || got != want || !bytes.Equal(rest, data) {
			t.Fatalf("size %d: read back %+v, %v", size, got, err)
		}
	}
}

func TestCutPESHeaderAsksForMore(t *testing.T) {
	header := PES{StreamID: 0xe0, Size: 1 << 16, Timed: true, PTS: 2, DTS: 1}.Append(nil)
	for size := range header {
		if _, _, err := ParsePES(header[:size]); !errors.Is(err, ErrShort) {
			t.Errorf("%d bytes give %v", size, err)
		}
	}
	if h, _, err := ParsePES(header); err != nil || h.Size != -1 {
		t.Errorf("a size too large to state reads back as %d, %v", h.Size, err)
	}
}

func TestUnwrapTakesTheNearestTurn(t *testing.T) {
	for _, c := range []struct{ stamp, near, want media.Ticks }{
		{5, Wrap - 5, Wrap + 5}, {Wrap - 5, 5, -5}, {Wrap / 2, Wrap/2 - 1, Wrap / 2}, {9, 3 * Wrap, 3*Wrap + 9},
	} {
		if got := Unwrap(c.stamp, c.near); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func FuzzFramerAndParsers(f *testing.F) {
	var w Writer
	seed := w.AppendSection(nil, PAT(0, Entry{1, 2}))
	seed = w.AppendSection(seed, Program{Descriptors: make([]byte, 300), Streams: make([]Stream, 3)}.PMT(0))
	f.Add(w.AppendPES(seed, Adaptation{HasPCR: true}, PES{Timed: true}, make([]byte, 600)), uint8(50))
	f.Fuzz(func(t *testing.T, b []byte, cut uint8) {
		var framer Framer
		var sections Sections
		var packets int
		readSection := func(section []byte) {
			ParsePAT(section)
			program, _ := ParsePMT(section)
			for range program.Descriptors.All() {
			}
			ShiftCue(section, 1)
		}
		for part := range slices.Chunk(b, 1+int(cut)) {
			framer.Write(part, func(p *Packet) {
				packets++
				p.Stuffed()
				p.PCR()
				sections.Write(p, readSection)
				if h, rest, err := ParsePES(p.Payload()); p[0] != SyncByte || err == nil && (h.Size < -1 || len(rest) > maxPayload) {
					t.Fatalf("packet %x", p)
				}
			})
		}
		if packets*PacketSize+int(framer.Skipped)+len(framer.rest) > len(b) || len(framer.rest) > lockSpan {
			t.Fatalf("%d packets, %d skipped and %d left of %d bytes", packets, framer.Skipped, len(framer.rest), len(b))
		}
		// With a right CRC, the bytes reach the tables' own parsing.
		readSection(table(pmtTable, 1, 0, b[:min(len(b), MaxTableSize)]))
	})
}
