package codec

import (
	"bytes"
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rillcast/rillcast/internal/media"
)

// unit makes a start code and a unit out of its header bytes and a string of bits.
func unit(header string, fields ...string) []byte {
	text := strings.ReplaceAll(strings.Join(fields, ""), " ", "") + "1"
	b := append([]byte{0, 0, 1}, header...)
	for octet := range slices.Chunk([]byte(text+strings.Repeat("0", -len(text)&7)), 8) {
		v, _ := strconv.ParseUint(string(octet), 2, 8) // only 0 and 1 are written
		b = append(b, byte(v))
	}
	return b
}

func golomb(v uint) string { return fmt.Sprintf("%0*b", 2*bits.Len(v+1)-1, v+1) }

// x264 and ffmpeg cannot code fields as separate pictures, so these are written by hand.
var avcSets = slices.Concat(
	unit("\x67\x4d\x40\x28", golomb(0), golomb(0), golomb(0), golomb(0), golomb(2), "0", golomb(119), golomb(33), "0 0 1 1",
		golomb(0), golomb(0), golomb(0), golomb(2), "0"),
	unit("\x68", golomb(0), golomb(0), "1111"))

// avcField makes a slice. Its structure is "0" for a frame, "10" for a top field or "11" for a bottom one.
func avcField(header string, sliceType uint, frame int, structure string) []byte {
	return unit(header, golomb(0), golomb(sliceType), golomb(0), fmt.Sprintf("%04b", frame), structure, "1111 1111 1111")
}

var avcFields = [][]byte{
	slices.Concat(avcSets, avcField("\x65", 7, 0, "10"), avcField("\x41", 5, 0, "11")),
	slices.Concat(avcField("\x41", 5, 1, "11"), avcField("\x41", 5, 1, "10")),
	avcField("\x01", 6, 2, "10"), // a field with no partner
	slices.Concat(avcField("\x01", 6, 2, "10"), avcField("\x01", 6, 2, "11")),
	avcField("\x41", 5, 2, "0"),
}

func mpeg2Field(order, kind, structure int) []byte {
	return slices.Concat(unit("\x00", fmt.Sprintf("%010b%03b", order, kind), "1111111111111111 0"),
		unit("\xb5\x8f\xff", fmt.Sprintf("111100%02b", structure), "11111111"), unit("\x01", "1010 1010 1010 1010"))
}

var mpeg2Fields = [][]byte{
	slices.Concat([]byte("\x00\x00\x01\xb3\x78\x04\x38\x33\xff\xff\xe0\x18"), mpeg2Field(0, 1, 1), mpeg2Field(0, 2, 2)),
	slices.Concat(mpeg2Field(3, 2, 2), mpeg2Field(3, 2, 1)),
	mpeg2Field(1, 3, 1),
	slices.Concat(mpeg2Field(2, 3, 1), mpeg2Field(2, 3, 2)),
	mpeg2Field(4, 2, 3),
}

func TestFieldPairsStayTogether(t *testing.T) {
	for id, want := range map[ID][][]byte{H264: avcFields, MPEG2Video: mpeg2Fields} {
		for _, size := range []int{1, 7, 1000} {
			var got [][]byte
			var kinds string
			s := NewSplitter(id, func(p *Picture) {
				got = append(got, bytes.Clone(p.Data))
				kinds += fmt.Sprint(p.Known && p.Entry >= Open, p.Reference, ",")
			})
			for part := range slices.Chunk(slices.Concat(want...), size) {
				s.Begin(Stamp{})
				s.Write(part)
			}
			s.End()
			if !slices.EqualFunc(got, want, bytes.Equal) || kinds != "true true,false true,false false,false false,false true," {
				t.Errorf("%s in runs of %d: got %s %x", id, size, kinds, got)
			}
			if f := s.Format(); f.Width != 1920 || f.Height != 1080 {
				t.Errorf("%s: %+v", id, f)
			}
		}
	}
}

func TestSpliceMarksTheLinkAsBroken(t *testing.T) {
	for id, c := range map[ID][2]string{
		HEVC:       {"\x00\x00\x01\x2a\x01\xaf\x11\x22\x00\x00\x01\x2a\x01\x2f\x11\x22", "\x00\x00\x01\x20\x01\xaf\x11\x22\x00\x00\x01\x20\x01\x2f\x11\x22"},
		MPEG2Video: {"\x00\x00\x01\xb8\x00\x08\x00\x80", "\x00\x00\x01\xb8\x00\x08\x00\xa0"},
	} {
		picture := []byte(c[0])
		if Splice(id, picture); string(picture) != c[1] {
			t.Errorf("%s: got %x", id, picture)
		}
	}
}

func TestSoundIsTrimmedByWholeFrames(t *testing.T) {
	frame := append([]byte("\xff\xf1\x4c\x80\x02\x1f\xfc"), make([]byte, 9)...) // 1024 samples at 48 kHz
	run := bytes.Repeat(frame, 3)
	for from, frames := range map[media.Ticks]int{0: 3, 1050: 3, 1500: 2, 2920: 2, 4000: 1, 9000: 0} {
		rest, start := TrimSound(AAC, run, 1000, from)
		if len(rest) != frames*len(frame) || frames > 0 && start+SoundLength(AAC, rest) != 1000+3*1920 {
			t.Errorf("from %d: %d bytes at %d", from, len(rest), start)
		}
	}
}

func FuzzSplitter(f *testing.F) {
	f.Add(byte(H264), slices.Concat(avcFields...), uint8(9))
	f.Add(byte(MPEG2Video), slices.Concat(mpeg2Fields...), uint8(30))
	f.Add(byte(HEVC), slices.Concat(
		unit("\x42\x01", "0000 000 1", strings.Repeat("1", 96), golomb(0), golomb(1), golomb(64), golomb(64), "0", strings.Repeat("1", 40)),
		unit("\x44\x01", golomb(0), golomb(0), "00000"), unit("\x2a\x01", "10", golomb(0), golomb(2), "1111"),
		unit("\x4e\x01\x06\x01\xff"), unit("\x02\x01", "1", golomb(0), golomb(1), "1111")), uint8(200))
	f.Fuzz(func(t *testing.T, id byte, b []byte, cut uint8) {
		var s *Splitter
		total := 0
		s = NewSplitter(ID(id%6), func(p *Picture) {
			total += len(p.Data)
			if _, skip := s.AppendPrefix(nil, p, true); skip >= len(p.Data) || !bytes.Contains(b, p.Data) {
				t.Fatalf("skip %d of picture %x", skip, p.Data)
			}
			Splice(ID(id%6), bytes.Clone(p.Data))
		})
		for part := range slices.Chunk(b, 1+int(cut)) {
			s.Opens(part)
			s.Begin(Stamp{Timed: part[0]%2 == 0})
			if s.Write(part); part[0]%16 == 1 {
				s.End()
			}
		}
		if s.End(); total > len(b) {
			t.Fatalf("%d bytes became %d", len(b), total)
		}
	})
}

func FuzzSound(f *testing.F) {
	for _, seed := range []string{"\xff\xf1\x4c\x80\x00\xff\xfc", "\xff\xfd\x94\x00\x00\x00", "\x0b\x77\x00\x02\x3f\x80"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		for id := OtherData; id <= SCTE35; id++ {
			if rest, start := TrimSound(id, b, 0, 5000); !bytes.HasSuffix(b, rest) || start < 0 || SoundLength(id, b) < 0 {
				t.Fatalf("%s: %d bytes at %d", id, len(rest), start)
			}
		}
	})
}
