package localserver

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rillcast/rillcast/internal/engine/server"
)

func TestEverySiteIsAnnouncedBeforeAnyTwice(t *testing.T) {
	var servers []server.Peer
	for i, site := range strings.Fields("a a a b c b") {
		servers = append(servers, server.Peer{Name: fmt.Sprint(i), Site: site, Addr: netip.AddrPortFrom(netip.IPv4Unspecified(), uint16(i))})
	}
	var order []uint16
	for _, addr := range bySite(servers) {
		order = append(order, addr.Port())
	}
	if got := fmt.Sprint(order); got != "[0 3 4 1 5 2]" {
		t.Errorf("got %s", got)
	}
}

func TestListingsAndPlainOutputsAreChecked(t *testing.T) {
	noon := time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	for want, channel := range map[string]ChannelConfig{
		"title: it is too long":      {Title: strings.Repeat("x", 121)},
		"end: it is not after":       {Start: noon, End: noon},
		"start: 2530 is out":         {Start: noon.AddDate(500, 0, 0)},
		"not a usable multicast":     {Plain: PlainConfig{Group: "192.0.2.1:5004"}},
		"sap_group":                  {Plain: PlainConfig{Group: "239.255.1.2", SAPGroup: "everywhere"}},
		"needs a group":              {Plain: PlainConfig{MaxRate: 1e6}},
		"use 5004":                   {Plain: PlainConfig{Group: "239.255.1.2:5005"}},
		"in the cluster's own range": {Plain: PlainConfig{Group: "239.192.1.1"}},
		"channel first is sent to":   {Plain: PlainConfig{Group: "239.255.1.1:5004"}},
	} {
		config := DefaultConfig()
		channel.Name, channel.Sources = "second", []string{"udp://127.0.0.1:5002"}
		config.Channels = []ChannelConfig{{Name: "first", Sources: []string{"udp://127.0.0.1:5000"}, Plain: PlainConfig{Group: "239.255.1.1"}}, channel}
		if err := config.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
