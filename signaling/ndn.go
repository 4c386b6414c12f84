package signaling

// NDNAccess tells a viewer how to pull its channel over Named Data Networking.
// With security off it has only a port.
type NDNAccess struct {
	// Port is a UDP port at the server's address.
	Port uint16 `msgpack:"port"`
	// Ticket says what the viewer may fetch, and TicketKey proves that it is the viewer's.
	Ticket    []byte `msgpack:"ticket,omitempty"`
	TicketKey []byte `msgpack:"ticket_key,omitempty"`
	// Keys has an entry for each cluster key, since the producer may be using any.
	Keys []NDNKey `msgpack:"keys,omitempty"`
}

// NDNKey checks the signature of a channel's Data, and decrypts it.
type NDNKey struct {
	Public  []byte `msgpack:"public"`
	Content []byte `msgpack:"content"`
}
