//go:build linux

package netlab

import "encoding/json"

// Queue is what a limited link's queue has done with packets so far.
type Queue struct {
	Passed  int64 `json:"packets"`
	Dropped int64 `json:"drops"`
}

// Queue reads the queue of one direction of a link, which must have been shaped.
func (l *Lab) Queue(from, toward string) Queue {
	l.t.Helper()
	n, device := l.device(from, toward)
	var queues []Queue
	n.must(json.Unmarshal([]byte(n.script("", "tc", "-json", "-statistics", "qdisc", "show", "dev", device)), &queues))
	return queues[0]
}
