package regroup_test

import (
	"fmt"

	"github.com/rillcast/rillcast/regroup"
)

// The worked example of the thesis's section 5.3.
func ExampleDecide() {
	group := regroup.Group{ID: 1, Rate: 1668e3, Viewers: []regroup.Viewer{
		{ID: 1, Rate: 2534e3}, {ID: 2, Rate: 2500e3}, {ID: 3, Rate: 5000e3}, {ID: 4, Rate: 5000e3},
	}}
	for _, d := range regroup.Decide(regroup.Defaults(regroup.Thesis), regroup.Snapshot{Groups: []regroup.Group{group}}) {
		fmt.Printf("%s at CoV %.3f: viewers %v leave at %v, the rest stay at %v\n", d.Kind, d.CoV, d.Viewers, d.Leaving, d.Staying)
	}
	// Output: split at CoV 0.381: viewers [3 4] leave at 1112 kbit/s, the rest stay at 556 kbit/s
}
