//go:build linux

package netlab

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/vishvananda/netns"
)

const sandboxVariable = "NETLAB_SANDBOX"

// Sandbox runs a test with all of its goroutines in an empty namespace, which is
// given to body. It does so by running the test again in another process, so it
// must be all that the test does.
func Sandbox(t *testing.T, body func(here *Namespace)) {
	t.Helper()
	requireTools(t)
	if os.Getenv(sandboxVariable) == t.Name() {
		handle, err := netns.Get()
		here := &Namespace{Name: "here", t: t, handle: handle}
		here.must(err)
		body(here)
		return
	}
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	p := newNamespace(t, "sandbox").StartCmd(self(t, sandboxVariable+"="+t.Name(), "-test.v", "-test.run="+pattern))
	switch err := p.Wait(); {
	case err != nil:
		t.Fatal(err)
	case !strings.Contains(p.Output(), "--- PASS: "+t.Name()+" "):
		t.Skip(p.Output())
	}
}
