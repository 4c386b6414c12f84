package signaling

import "time"

// The messages by which origins keep a channel's distribution tree.

func init() {
	register[Distances]()
	register[Branch]()
	register[Parents]()
}

// Distances tells an origin the round trips from a server to those that could feed it.
type Distances struct {
	Servers []Distance `msgpack:"servers"`
}

// Distance is the round trip to one server.
type Distance struct {
	Name string        `msgpack:"name"`
	RTT  time.Duration `msgpack:"rtt"`
}

// Branch tells a channel's origins how a server takes it. It is sent every second
// while the server does, and once more, empty, when it stops.
type Branch struct {
	Channel string `msgpack:"channel"`
	// Demand is the rate of the best rendition that the server's own viewers want.
	Demand   Rate   `msgpack:"demand,omitempty"`
	Parent   string `msgpack:"parent,omitempty"`
	Received Rate   `msgpack:"received,omitempty"`
}

// Parents tells a server where to take a channel from: its parent, and then its
// other ancestors to fall back on. An origin sends it on every change.
type Parents struct {
	Channel string   `msgpack:"channel"`
	Servers []string `msgpack:"servers"`
}

// Module names a channel's active application. The zero value is the built-in one.
type Module struct {
	// Hash is the SHA-256 of the code, in hexadecimal.
	Hash string `msgpack:"hash,omitempty"`
	Size int    `msgpack:"size,omitempty"`
	// Signature is the cluster's, over the channel's name and Hash.
	Signature []byte `msgpack:"signature,omitempty"`
}

// Kind implements Message.
func (*Distances) Kind() string { return "distances" }

// Kind implements Message.
func (*Branch) Kind() string { return "branch" }

// Kind implements Message.
func (*Parents) Kind() string { return "parents" }
