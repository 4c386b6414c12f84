package sim

import (
	"context"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"
)

// RunAll runs trials on all processors, and returns their results in order. It
// calls done, one call at a time, as each ends.
func RunAll(ctx context.Context, trials []Trial, done func()) ([]*Result, error) {
	results := make([]*Result, len(trials))
	var group errgroup.Group
	var mu sync.Mutex
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, t := range trials {
		group.Go(func() (err error) {
			if err = ctx.Err(); err != nil {
				return err
			}
			results[i], err = t.Run(ctx)
			mu.Lock()
			defer mu.Unlock()
			done()
			return err
		})
	}
	return results, group.Wait()
}

// Score is the mean of several runs.
type Score struct {
	MeanKbps    float64 `json:"mean_kbps"`
	OptimalKbps float64 `json:"optimal_kbps"`
	Share       float64 `json:"share_of_optimal"`
	// WorstShare is that of the worst run.
	WorstShare  float64 `json:"worst_share"`
	Skipped     float64 `json:"skipped_pictures"`
	Regroupings float64 `json:"regroupings"`
	SentKbps    float64 `json:"sent_kbps"`
}

// ScoreOf averages one or more results.
func ScoreOf(results []*Result) Score {
	var kbps, optimal, share, skipped, regroupings, uplink mean
	worst := results[0].Share
	for _, r := range results {
		kbps.add(r.MeanKbps)
		optimal.add(r.OptimalKbps)
		share.add(r.Share)
		skipped.add(r.Skipped)
		regroupings.add(float64(r.Regroupings))
		uplink.add(r.SentKbps)
		worst = min(worst, r.Share)
	}
	return Score{kbps.rounded(0), optimal.rounded(0), share.rounded(3), worst, skipped.rounded(4), regroupings.rounded(1), uplink.rounded(0)}
}
