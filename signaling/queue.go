package signaling

import (
	"net/netip"
	"time"
)

// The messages between a server and the watcher of a router's queue:
//
//	watcher                         server
//	QueueSignal ...    ->
//	                   <-           QueueHeard ..., or Refuse

func init() {
	register[QueueSignal]()
	register[QueueHeard]()
}

const (
	// QueueRepeat is the longest that a watcher goes without a QueueSignal.
	QueueRepeat = time.Second
	// QueueLease is how long a QueueSignal holds.
	QueueLease = 4 * QueueRepeat
	// QueueRight stands in a token's list of channels to admit a watcher. No
	// channel can have this name.
	QueueRight = "@queue"
	// MaxQueuePrefixes limits QueueSignal.Viewers.
	MaxQueuePrefixes = 256
)

// The values of QueueSignal.Direction. Empty marks a repeat.
const (
	QueueDown = "down"
	QueueUp   = "up"
)

// QueueSignal says how much video a queue can take. Each replaces the one
// before it on its connection.
type QueueSignal struct {
	// Name tells the operator which queue this is.
	Name string `msgpack:"name"`
	// Viewers covers the addresses behind the queue.
	Viewers   []netip.Prefix `msgpack:"viewers"`
	Direction string         `msgpack:"direction,omitempty"`
	// Target is the cap on all that the server sends through the queue, with IP
	// and UDP headers. Zero is no cap.
	Target Rate `msgpack:"target,omitempty"`
	// Backlog is the bytes waiting.
	Backlog int `msgpack:"backlog,omitempty"`
}

// QueueHeard answers a QueueSignal.
type QueueHeard struct {
	// Viewers is how many of the server's viewers are behind the queue.
	Viewers int `msgpack:"viewers"`
}

// Kind implements Message.
func (*QueueSignal) Kind() string { return "queue_signal" }

// Kind implements Message.
func (*QueueHeard) Kind() string { return "queue_heard" }
