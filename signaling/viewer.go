package signaling

import (
	"net/netip"
	"time"
)

func init() {
	register[Join]()
	register[Leave]()
	register[Refuse]()
	register[Welcome]()
	register[Report]()
}

// Join opens a viewer's session.
type Join struct {
	Channel string `msgpack:"channel"`
	Name    string `msgpack:"name,omitempty"`
	// MaxRate is the most the viewer wants; zero is no limit.
	MaxRate Rate `msgpack:"max_rate,omitempty"`
}

// Leave ends a session.
type Leave struct{}

// Refuse turns a request down, and is the last message of its connection.
type Refuse struct {
	Reason string `msgpack:"reason"`
}

// Welcome admits a viewer.
type Welcome struct {
	Beacon netip.AddrPort `msgpack:"beacon"`
}

// Report is a viewer's unsuppressed account of its path.
type Report struct {
	RTT time.Duration `msgpack:"rtt"`
}

func (*Join) Kind() string    { return "join" }
func (*Leave) Kind() string   { return "leave" }
func (*Refuse) Kind() string  { return "refuse" }
func (*Welcome) Kind() string { return "welcome" }
func (*Report) Kind() string  { return "report" }
