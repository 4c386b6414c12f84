package tfmcc

import (
	"encoding/hex"
	"math"
	"testing"
	"time"
)

func TestKnownBytes(t *testing.T) {
	h := Header{Sent: 1, Receiver: 2, Echo: 3, IsCLR: true, Round: 9, SuppressRate: 300, MaxRTT: 48 * ms}
	r := Report{Receiver: 1, Sent: 2, Echo: 3, Round: 15, HaveLoss: true, Leave: true, Rate: 100, RTT: ms}
	for want, b := range map[string][]byte{
		"00000001000000020000000390c05801": h.Append(nil),
		"000000010000000200000003f0000005": r.Append(nil),
	} {
		if got := hex.EncodeToString(b); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	for n := range HeaderSize {
		if new(Header).Parse(h.Append(nil)[:n]) == nil || new(Report).Parse(r.Append(nil)[:n]) == nil {
			t.Errorf("%d bytes were enough", n)
		}
	}
}

func TestRateCodes(t *testing.T) {
	for r := Rate(100); r < 400e9; r *= 1.003 {
		if got := DecodeRate(EncodeRate(r)); math.Abs(float64(got/r)-1) > 0.004 {
			t.Fatalf("%f became %f", r, got)
		}
	}
	for r, want := range map[float64]uint16{-1: 0, 0: 0, math.NaN(): 0, 1e15: maxRateCode, math.Inf(1): maxRateCode} {
		if got := EncodeRate(Rate(r)); got != want {
			t.Errorf("%v has code %d, want %d", r, got, want)
		}
	}
}

func TestRTTCodesRoundUp(t *testing.T) {
	for d := ms; d < 63*sec; d += d / 100 {
		if got := decodeRTT(encodeRTT(d)); got < d || got > d+d/16 {
			t.Fatalf("%v became %v", d, got)
		}
	}
	if encodeRTT(-sec) != 0 || encodeRTT(time.Hour) != math.MaxUint8 {
		t.Error("times out of range are not clamped")
	}
}

func FuzzHeader(f *testing.F) {
	f.Add((&Header{Sent: 1, SuppressRate: mbps, MaxRTT: sec}).Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		var h, again Header
		if h.Parse(b) == nil && (again.Parse(h.Append(nil)) != nil || again != h) {
			t.Errorf("%+v became %+v", h, again)
		}
	})
}

func FuzzReport(f *testing.F) {
	f.Add((&Report{Receiver: 1, Rate: mbps, RTT: sec}).Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		var r, again Report
		if r.Parse(b) == nil && (again.Parse(r.Append(nil)) != nil || again != r) {
			t.Errorf("%+v became %+v", r, again)
		}
	})
}

// The two targets below read steps of: milliseconds to wait, a byte, a packet.
const fuzzStep = 2 + HeaderSize

func FuzzSender(f *testing.F) {
	f.Add((&Report{Receiver: 1, HaveLoss: true}).Append([]byte{200, 100}))
	f.Fuzz(func(t *testing.T, b []byte) {
		now := epoch
		s := NewSender(now, SenderConfig{InitialRate: mbps, MaxRate: 10 * mbps})
		for ; len(b) >= fuzzStep; b = b[fuzzStep:] {
			now = now.Add(time.Duration(b[0]) * time.Duration(b[0]) * ms)
			var r Report
			_ = r.Parse(b[2:])
			if b[1] > 0 { // Random echoes would seldom be believed.
				r.Echo = TimestampOf(now).Add(-time.Duration(b[1]) * ms)
			}
			s.OnReport(now, r)
			h := s.Stamp(now, fullPacket)
			if !(s.Rate() >= 1500 && s.Rate() <= 10*mbps) || h.MaxRTT > maxRTT || s.Wake() <= now {
				t.Fatalf("rate %v, R_max %v, due in %v", s.Rate(), h.MaxRTT, s.Wake().Sub(now))
			}
		}
	})
}

func FuzzReceiver(f *testing.F) {
	var seed []byte
	for i := range 8 {
		seed = (&Header{Sent: Timestamp(i * 9000), Receiver: 1, MaxRTT: ms}).Append(append(seed, 3, 5))
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, b []byte) {
		now, h := Instant(0), Header{}
		r := NewReceiver(ReceiverConfig{ID: 1})
		for ; len(b) >= fuzzStep; b = b[fuzzStep:] {
			now = now.Add(time.Duration(b[0]) * time.Duration(b[0]) * ms)
			_ = h.Parse(b[2:])
			h.Seq += uint64(int64(int8(b[1])) << (b[17] >> 2))
			r.OnData(now, &h, fullPacket)
			r.Feedback(now)
			if p := r.LossEventRate(); !(p >= 0 && p <= 1 && r.Rate(now) >= 0) || r.RTT() <= 0 || r.Wake() <= now {
				t.Fatalf("p %v, rate %v, RTT %v, due in %v", p, r.Rate(now), r.RTT(), r.Wake().Sub(now))
			}
		}
	})
}
