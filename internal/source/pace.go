package source

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/rillcast/rillcast/internal/media/mpegts"
)

const (
	// step is how much is written between two looks at the clock.
	step     = 7 * mpegts.PacketSize
	readSize = 48 * step

	// pipeLead is how far ahead of real time a stream may run that may be live.
	pipeLead = time.Second
	// A stream that has not been held back for this long is live: whatever it has
	// gained on our clock is drift, and is forgiven.
	liveAfter = 30 * time.Second
	// barrenPause between reads keeps an endless flow of noise from taking a core.
	barrenPause = 10 * time.Millisecond
)

// pacedOutlet is an outlet that knows how far ahead of real time it is.
type pacedOutlet interface {
	outlet
	early() time.Duration
	// barren reports that the bytes have long held no timestamp to pace them by.
	barren() bool
}

// throttle holds a stream back to real time, yet never delays a live one.
type throttle struct {
	lead     time.Duration
	forgiven time.Duration
	settled  time.Time // when the stream was last held back or forgiven
}

// copy delivers r until it fails or ends, or ctx does. The end is not an error.
func (t *throttle) copy(ctx context.Context, out pacedOutlet, r io.Reader) error {
	buffer := make([]byte, readSize)
	t.settled = time.Now()
	for {
		n, err := r.Read(buffer)
		for piece := range slices.Chunk(buffer[:n], step) {
			if !sleep(ctx, t.delay(time.Now(), out.early())) {
				return nil
			}
			out.write(piece)
		}
		if out.barren() {
			sleep(ctx, barrenPause)
		}
		if errors.Is(err, io.EOF) || ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func (t *throttle) delay(now time.Time, early time.Duration) time.Duration {
	if excess := early - t.forgiven - t.lead; excess > 0 {
		t.settled = now
		return excess
	}
	if now.Sub(t.settled) > liveAfter {
		t.forgiven, t.settled = max(early, 0), now
	}
	return 0
}
