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

// wakeGrid is the grid on which a server's fast groups wake. Waking costs more
// than most of what is then done, so all sources share those instants.
const wakeGrid = 4 * time.Millisecond

// sleep waits for at least d, and reports whether ctx is still alive.
func sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		offGrid := time.Duration(time.Now().Add(d).UnixNano()) % wakeGrid
		timer := time.NewTimer(d + (wakeGrid-offGrid)%wakeGrid)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}
