package client

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rillcast/rillcast/internal/media"
)

// Transport is a way for a channel to reach a viewer.
type Transport string

// The transports.
const (
	// Auto uses multicast while it works, and unicast while it does not. Where no
	// UDP arrives at all it turns to HLS, if the server has a gateway.
	Auto Transport = "auto"
	// Multicast never falls back to unicast.
	Multicast Transport = "multicast"
	// Unicast never joins a group.
	Unicast Transport = "unicast"
	// HLS pulls segments from the server's HTTP gateway, a few seconds behind live.
	HLS Transport = "hls"
	// NDN pulls the same segments over Named Data Networking, on UDP.
	NDN Transport = "ndn"
)

// transports holds how each transport is opened. Opening does not wait for a
// server, and the receiver that it returns is always run.
var transports = map[Transport]func(context.Context, *session) (receiver, error){
	Auto:      openAuto,
	HLS:       openHLS,
	Multicast: openNative,
	NDN:       openNDN,
	Unicast:   openNative,
}

// receiver gets a channel's frames by one transport.
type receiver interface {
	// run publishes frames to its session until ctx ends, and then returns nil.
	// It returns an error if no server answers at first, or when trying again
	// cannot help.
	run(ctx context.Context) error
	// stats may be called at any time, from any goroutine.
	stats() Stats
}

// session is what a receiver works from and reports to.
type session struct {
	Config
	// Sink takes frames that are in order and decodable, one video track at a time.
	media.Sink
	// admit lets Join return. It may be called many times.
	admit func()
	// udpBlocked, if set, is told that no datagram arrives. It must not block.
	udpBlocked func()
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Transport) UnmarshalText(text []byte) error {
	if transports[Transport(text)] == nil {
		var names []string
		for _, name := range slices.Sorted(maps.Keys(transports)) {
			names = append(names, string(name))
		}
		return fmt.Errorf("%q is not a transport: use one of %s", text, strings.Join(names, ", "))
	}
	*t = Transport(text)
	return nil
}
