package cluster

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/hashicorp/memberlist"
)

// identity is all that a server gossips about itself.
type identity struct {
	Name string         `json:"name"`
	Site string         `json:"site"`
	Addr netip.AddrPort `json:"addr"`
	// Started, in Unix nanoseconds, decides between namesakes. Clocks need not
	// agree, since everyone compares the same two numbers.
	Started int64 `json:"started"`
}

// nodeName is the server's name to memberlist, which ties a name to an address
// for good. With the address in it, a server that moves is simply a new node.
func (id identity) nodeName() string { return id.Name + "@" + id.Addr.String() }

func (id identity) compare(other identity) int {
	return cmp.Or(cmp.Compare(id.Name, other.Name), cmp.Compare(id.Started, other.Started), id.Addr.Compare(other.Addr))
}

func (id identity) usable() bool {
	return id.Name != "" && id.Addr.Addr().Is4() && !id.Addr.Addr().IsUnspecified() && id.Addr.Port() != 0
}

func (id identity) marshal() (metadata, error) {
	if !id.usable() {
		return nil, fmt.Errorf("cannot join a cluster as %q at %v: a server needs a name, and an IPv4 address that others can reach", id.Name, id.Addr)
	}
	meta, err := json.Marshal(id)
	if len(meta) > memberlist.MetaMaxSize { // memberlist would panic
		return nil, fmt.Errorf("the server's name and site are %d bytes too long for gossip: shorten them", len(meta)-memberlist.MetaMaxSize)
	}
	return meta, err
}

func parseIdentity(meta []byte) (id identity, ok bool) {
	err := json.Unmarshal(meta, &id)
	return id, err == nil && id.usable()
}

// metadata is a memberlist.Delegate that carries an identity and nothing else.
type metadata []byte

func (m metadata) NodeMeta(int) []byte           { return m }
func (metadata) NotifyMsg([]byte)                {}
func (metadata) GetBroadcasts(int, int) [][]byte { return nil }
func (metadata) LocalState(bool) []byte          { return nil }
func (metadata) MergeRemoteState([]byte, bool)   {}

// roster is a memberlist.EventDelegate that keeps the live nodes. It is called
// under memberlist's lock, so it leaves the consequences to Run.
type roster struct {
	changed chan struct{}

	mu    sync.Mutex
	nodes map[string]identity
}

func newRoster() *roster {
	return &roster{changed: make(chan struct{}, 1), nodes: map[string]identity{}}
}

func (r *roster) NotifyJoin(n *memberlist.Node)   { r.record(n.Name, n.Meta) }
func (r *roster) NotifyUpdate(n *memberlist.Node) { r.record(n.Name, n.Meta) }
func (r *roster) NotifyLeave(n *memberlist.Node)  { r.record(n.Name, nil) }

func (r *roster) record(node string, meta []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if id, ok := parseIdentity(meta); ok {
		r.nodes[node] = id
	} else {
		delete(r.nodes, node)
	}
	select {
	case r.changed <- struct{}{}:
	default:
	}
}

// view returns the peers of self, each name held by its oldest claimant, and the
// nodes that have a better claim to self's own name.
func (r *roster) view(self identity) (peers []Member, elders []identity) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, id := range slices.SortedFunc(maps.Values(r.nodes), identity.compare) {
		switch {
		case id.Addr == self.Addr: // this server, or the one that had its port before
		case id.Name == self.Name:
			if id.compare(self) < 0 {
				elders = append(elders, id)
			}
		case len(peers) == 0 || peers[len(peers)-1].Name != id.Name:
			peers = append(peers, Member{id.Name, id.Site, id.Addr})
		}
	}
	return peers, elders
}
