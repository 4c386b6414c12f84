//go:build linux

package netlab

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/vishvananda/netns"
)

// Namespace is a network stack of its own.
type Namespace struct {
	Name   string
	t      testing.TB
	handle netns.NsHandle
}

func newNamespace(t testing.TB, name string) *Namespace {
	t.Helper()
	n := &Namespace{Name: name, t: t}
	n.visit(func() (err error) {
		n.handle, err = netns.New()
		return err
	}, func() {})
	t.Cleanup(func() { _ = n.handle.Close() })
	n.prepare()
	return n
}

func (n *Namespace) prepare() {
	n.t.Helper()
	if _, err := os.Stat("/proc/sys/net/ipv6"); err == nil {
		n.Sysctl("net.ipv6.conf.default.disable_ipv6", "1") // its chatter would blur the byte counts
	}
	n.IP("link set lo up")
}

func (n *Namespace) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatalf("netlab: %s: %v", n.Name, err)
	}
}

// Do calls f with the calling goroutine inside the namespace. Sockets that f
// opens stay there for good. Goroutines that it starts are outside, so code that
// opens sockets in the background, as a driver or an HTTP client does, needs a
// Func or a Sandbox instead.
func (n *Namespace) Do(f func()) {
	n.t.Helper()
	n.visit(func() error { return netns.Set(n.handle) }, f)
}

func (n *Namespace) visit(enter func() error, f func()) {
	n.t.Helper()
	runtime.LockOSThread()
	home, err := netns.Get()
	n.must(err)
	defer func() {
		// A thread that cannot go home stays locked, and ends with its goroutine.
		if netns.Set(home) == nil {
			runtime.UnlockOSThread()
		}
		_ = home.Close()
	}()
	n.must(enter())
	f()
}

// path names the namespace to another process.
func (n *Namespace) path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), int(n.handle)) }

// Sysctl sets one of the namespace's net.* settings.
func (n *Namespace) Sysctl(name, value string) {
	n.t.Helper()
	n.Do(func() { n.must(os.WriteFile("/proc/sys/"+strings.ReplaceAll(name, ".", "/"), []byte(value), 0)) })
}

// IP runs ip commands, one a line, formatted as by fmt.Sprintf.
func (n *Namespace) IP(format string, args ...any) string {
	n.t.Helper()
	return n.script(fmt.Sprintf(format, args...), "ip", "-batch", "-")
}

func (n *Namespace) script(input, program string, args ...string) string {
	n.t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Stdin = strings.NewReader(input + "\n")
	var out []byte
	var err error
	n.Do(func() { out, err = cmd.CombinedOutput() })
	if err != nil {
		n.t.Fatalf("netlab: %s: %s: %v\n%s\n%s", n.Name, program, err, input, out)
	}
	return string(out)
}

// traffic is what has crossed a device, Ethernet headers included.
type traffic struct{ received, sent int64 }

func (n *Namespace) traffic(device string) traffic {
	n.t.Helper()
	var table []byte
	var err error
	n.Do(func() { table, err = os.ReadFile("/proc/thread-self/net/dev") })
	n.must(err)
	for line := range strings.Lines(string(table)) {
		if row, ok := strings.CutPrefix(strings.TrimSpace(line), device+":"); ok {
			var counted traffic
			var other int64
			_, err := fmt.Sscan(row, &counted.received, &other, &other, &other, &other, &other, &other, &other, &counted.sent)
			n.must(err)
			return counted
		}
	}
	n.t.Fatalf("netlab: %s has no device %s", n.Name, device)
	return traffic{}
}
