package gateway_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/mediatest"
	"github.com/rillcast/rillcast/internal/media/mpegts"
	"github.com/rillcast/rillcast/internal/media/payload"
)

// ladder is the standard one, in kbit/s.
var ladder = []int{300, 800, 1800, 3500}

// recorder stands in for a player that starts with the first picture, and buffers all that it is given.
type recorder struct {
	mu      sync.Mutex
	ts      []byte
	scanned int

	began time.Time
	first media.Ticks
	// stalled is how long it has had nothing to play, beyond the slack that any player has.
	stalled time.Duration
	// gop counts the bytes since the last key, and kbps is the rung of the GOP before.
	gop, kbps int
}

const slack = 500 * time.Millisecond

func (r *recorder) Write(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.ts = append(r.ts, b...); r.scanned+mpegts.PacketSize <= len(r.ts); r.scanned += mpegts.PacketSize {
		packet := (*mpegts.Packet)(r.ts[r.scanned:])
		r.gop += mpegts.PacketSize
		if packet.PID() != payload.VideoPID || !packet.Start() {
			continue
		}
		header, _, _ := mpegts.ParsePES(packet.Payload())
		if r.began.IsZero() {
			r.began, r.first = time.Now(), header.DTS
		} else if packet.RandomAccess() {
			r.kbps = slices.MinFunc(ladder, func(a, b int) int { return distance(a, r.gop/125) - distance(b, r.gop/125) })
			r.gop = 0
		}
		r.stalled = max(r.stalled, time.Since(r.began)-(header.DTS-r.first).Duration()-slack)
	}
	return len(b), nil
}

func distance(a, b int) int { return max(a-b, b-a) }

func (r *recorder) rendition() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.kbps
}

// await returns how long it took for a whole GOP of that rendition to come.
func (r *recorder) await(t testing.TB, kbps int) time.Duration {
	t.Helper()
	began := time.Now()
	for ; r.rendition() != kbps; time.Sleep(20 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("the stream is at %d kbit/s, not %d", r.rendition(), kbps)
		}
	}
	return time.Since(began)
}

// share watches for a while, and returns the part of it that was spent on that rendition.
func (r *recorder) share(kbps int, d time.Duration) float64 {
	const samples = 200
	hits := 0
	for range samples {
		if time.Sleep(d / samples); r.rendition() == kbps {
			hits++
		}
	}
	return float64(hits) / samples
}

// check decodes what has come.
func (r *recorder) check(t testing.TB) (stalled, freeze time.Duration) {
	t.Helper()
	r.mu.Lock()
	ts, stalled := slices.Clone(r.ts), r.stalled
	r.mu.Unlock()
	return stalled, mediatest.Check(t, mediatest.Trim(ts)).Freeze.Duration()
}
