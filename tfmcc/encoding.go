package tfmcc

import (
	"math"
	"math/bits"
	"time"
)

// Timestamp is a clock reading in microseconds. It wraps every 72 minutes, so
// only the difference of two nearby readings of one clock has a meaning.
type Timestamp uint32

// TimestampOf returns the timestamp of an instant.
func TimestampOf(t Instant) Timestamp { return Timestamp(t / Instant(time.Microsecond)) }

// Add returns the timestamp d after t.
func (t Timestamp) Add(d time.Duration) Timestamp { return t + Timestamp(d/time.Microsecond) }

// Sub returns the time from u to t, which must be within 35 minutes.
func (t Timestamp) Sub(u Timestamp) time.Duration {
	return time.Duration(int32(t-u)) * time.Microsecond
}

// A rate is coded as rateUnit * 2^e * (1 + m/128), with 5 bits of e and 7 of m
// (2.2.1): a float64 with most of its bits cut off.
const (
	rateUnit    = 100
	maxRateCode = 1<<12 - 1
	rateShift   = 52 - 7
	floatOne    = 1023 << 52
)

// EncodeRate returns the 12-bit code nearest to r. Codes span 100 bit/s to
// 427 Gbit/s with an error under 0.4%, and sort as their rates do.
func EncodeRate(r Rate) uint16 {
	if !(r > rateUnit) {
		return 0
	}
	rounded := math.Float64bits(float64(r/rateUnit)) - floatOne + 1<<(rateShift-1)
	return uint16(min(rounded>>rateShift, maxRateCode))
}

// DecodeRate returns the rate that the low 12 bits of code stand for.
func DecodeRate(code uint16) Rate {
	return rateUnit * Rate(math.Float64frombits(floatOne+uint64(code&maxRateCode)<<rateShift))
}

// encodeRTT codes d as 2^e * (1 + m/16) ms, with 4 bits of each (2.2.1). It
// rounds up, lest the farthest receiver find itself beyond the maximum.
func encodeRTT(d time.Duration) uint8 {
	const sixteenth = time.Millisecond / 16
	d = min(max(d, time.Millisecond), decodeRTT(math.MaxUint8))
	n := uint64((d + sixteenth - 1) / sixteenth)
	e := bits.Len64(n) - 5
	m := (n+1<<e-1)>>e - 16 // 16 carries into the exponent
	return uint8(uint64(e)<<4 + m)
}

func decodeRTT(code uint8) time.Duration {
	return time.Millisecond / 16 * time.Duration(16+code&15) << (code >> 4)
}
