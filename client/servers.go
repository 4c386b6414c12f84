package client

import (
	"context"
	"errors"
	"net/netip"

	"github.com/rillcast/rillcast/internal/auth"
	"github.com/rillcast/rillcast/internal/driver"
	"github.com/rillcast/rillcast/internal/hostport"
)

// servers returns the addresses to try. One name that cannot be found is no
// reason to give up on the others.
func (s *session) servers(ctx context.Context, defaultPort uint16) ([]netip.AddrPort, error) {
	if len(s.Servers) == 0 {
		return s.discover(ctx)
	}
	var found []netip.AddrPort
	var failures []error
	for _, name := range s.Servers {
		addr, err := hostport.Resolve(ctx, name, defaultPort)
		if err != nil {
			failures = append(failures, err)
			continue
		}
		if addr.Addr().IsUnspecified() { // a port alone means this machine
			addr = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), addr.Port())
		}
		found = append(found, addr)
	}
	if len(found) == 0 {
		return nil, failures[0]
	}
	for _, err := range failures {
		s.Log.Warn(err.Error())
	}
	return found, nil
}

// discover finds servers when none is named.
func (s *session) discover(context.Context) ([]netip.AddrPort, error) {
	return nil, errors.New("no server: name one with --server HOST")
}

// security returns what authenticates the viewer's connections.
func (s *session) security() (driver.Security, error) {
	switch {
	case s.Insecure:
		return auth.Insecure{}, nil
	case s.Token == "":
		return nil, auth.ErrNoToken
	}
	return auth.ParseToken(s.Token)
}
