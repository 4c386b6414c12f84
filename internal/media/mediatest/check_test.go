package mediatest

import (
	"bytes"
	"os"
	"slices"
	"testing"

	"github.com/rillcast/rillcast/internal/media/mpegts"
)

func TestCheckerPassesAGoodStreamAndCatchesABadOne(t *testing.T) {
	ts := Stream(t, Spec{BFrames: 2})
	if r := Check(t, ts); r.Decoded != 100 {
		t.Errorf("decoded %d pictures of 100", r.Decoded)
	}
	third := len(ts) / 3 / mpegts.PacketSize * mpegts.PacketSize
	for name, bad := range map[string][]byte{"a gap": slices.Concat(ts[:third], ts[2*third:]), "a repeat": slices.Concat(ts, ts)} {
		if r := Parse(bad); len(r.Faults) == 0 || len(r.SoundFaults) == 0 {
			t.Errorf("%s gives %q and %q", name, r.Faults, r.SoundFaults)
		}
	}
	headless := bytes.ReplaceAll(ts, []byte{0, 0, 1, 0x68}, []byte{0, 0, 1, 0x0c})
	if r := Inspect(t, headless); len(r.DecoderErrors) == 0 {
		t.Error("video without picture parameter sets decodes")
	}
}

func TestLadderHasTheRatesAskedFor(t *testing.T) {
	rates := []int{3500, 300}
	for i, path := range Ladder(t, 4, rates...) {
		info, err := os.Stat(path)
		if err != nil {
			t.Fatal(err)
		}
		if kbps := int(info.Size()) * 8 / 4000; kbps < rates[i]*85/100 || kbps > rates[i]*110/100 {
			t.Errorf("asked for %d kbit/s, got %d", rates[i], kbps)
		}
	}
}

func TestStreamsThatShareADecoderAreCountedApartAndABadOneIsNoticed(t *testing.T) {
	streams := map[string][]byte{
		"long":  Stream(t, Spec{BFrames: 2}),
		"short": Stream(t, Spec{Seconds: 2}),
		"sound": Stream(t, Spec{Codec: None, Sound: "mp2", SoundKbps: 96}),
	}
	r, clean := decodeTogether(t, streams)
	if !clean || r["long"].Decoded != 100 || r["short"].Decoded != 50 || r["sound"].Decoded != 0 {
		t.Errorf("clean: %v; decoded %d, %d and %d pictures", clean, r["long"].Decoded, r["short"].Decoded, r["sound"].Decoded)
	}
	streams["short"] = bytes.ReplaceAll(streams["short"], []byte{0, 0, 1, 0x68}, []byte{0, 0, 1, 0x0c})
	if _, clean := decodeTogether(t, streams); clean {
		t.Error("video without picture parameter sets goes unnoticed")
	}
}
