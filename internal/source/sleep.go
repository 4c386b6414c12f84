package source

import (
	"context"
	"time"
)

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
