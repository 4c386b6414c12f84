package source

import (
	"context"
	"log/slog"
	"time"
)

const (
	firstRetry = 250 * time.Millisecond
	lastRetry  = 4 * time.Second
	// idleTimeout is how long a connection may be silent before it counts as broken.
	idleTimeout = 5 * time.Second
)

// reconnect calls connect until ctx ends. The pause between calls grows while
// they fail quickly, and a failure that repeats is logged once.
func reconnect(ctx context.Context, log *slog.Logger, connect func() error) {
	var pause time.Duration
	var logged string
	for ctx.Err() == nil {
		began := time.Now()
		err := connect()
		if lasted := time.Since(began); lasted > 2*idleTimeout || err == nil && lasted > firstRetry {
			pause, logged = 0, ""
		} else {
			pause = min(max(2*pause, firstRetry), lastRetry)
		}
		if err != nil && ctx.Err() == nil && err.Error() != logged {
			logged = err.Error()
			log.Warn("cannot read the source; retrying", "cause", err)
		}
		sleep(ctx, pause)
	}
}
