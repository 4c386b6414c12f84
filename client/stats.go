package client

import (
	"net/netip"
	"time"
)

// Stats say how a stream is doing. Counts run from Join.
// What a transport cannot measure is zero.
type Stats struct {
	// Server is zero while the viewer is looking for one.
	Server netip.AddrPort
	// Transport is the one in use: never Auto, and empty until a group is assigned.
	Transport Transport
	// Group is the multicast group, if one is in use.
	Group netip.AddrPort

	// Quality is the rate that the present quality takes, and Received what arrives.
	Quality, Received Rate
	RTT               time.Duration
	// Loss is the share of packets, from 0 to 1, that is being lost before repair.
	Loss float64

	// Bytes counts what has been received, headers included.
	Bytes uint64
	// Frames counts the pictures and pieces of sound delivered, and Skipped those
	// that were sent but came too late or incomplete.
	Frames, Skipped uint64
}
