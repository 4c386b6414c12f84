//go:build linux

package netlab

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"
)

// Process is a program running in a namespace. It is killed, with its children,
// when the test ends; if the test failed, the end of its output is logged.
type Process struct {
	Cmd *exec.Cmd

	in     *Namespace
	output output
	done   chan struct{}
	err    error
}

// Start runs a program in the background.
func (n *Namespace) Start(program string, args ...string) *Process {
	n.t.Helper()
	return n.StartCmd(exec.Command(program, args...))
}

// StartCmd is Start for a command that has its own input, output or environment.
func (n *Namespace) StartCmd(cmd *exec.Cmd) *Process {
	n.t.Helper()
	p := &Process{Cmd: cmd, in: n, done: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.output
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.output
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.WaitDelay = time.Second // for a child that inherited the output
	n.Do(func() { n.must(cmd.Start()) })
	go func() {
		p.err = cmd.Wait()
		close(p.done)
	}()
	n.t.Cleanup(func() {
		p.Kill()
		if out := p.Output(); n.t.Failed() && out != "" {
			n.t.Logf("%s: %v:\n%s", n.Name, cmd, out[max(0, len(out)-4000):])
		}
	})
	return p
}

// Run runs a program to its end and returns its output. It must succeed.
func (n *Namespace) Run(program string, args ...string) string {
	n.t.Helper()
	p := n.Start(program, args...)
	n.must(p.Wait())
	return p.Output()
}

// Wait waits for the process to end, and returns what exec.Cmd.Wait does.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Signal sends a signal to the process alone.
func (p *Process) Signal(signal os.Signal) { _ = p.Cmd.Process.Signal(signal) }

// Kill ends the process and its children at once.
func (p *Process) Kill() {
	select {
	case <-p.done: // its id may be another's by now
	default:
		_ = syscall.Kill(-p.Cmd.Process.Pid, syscall.SIGKILL)
		<-p.done
	}
}

// Output returns what the process has written so far to its standard output and
// error, unless the command directs them elsewhere.
func (p *Process) Output() string {
	p.output.mu.Lock()
	defer p.output.mu.Unlock()
	return p.output.buf.String()
}

// Await waits until Output contains text, and ends the test if it does not in time.
func (p *Process) Await(text string, timeout time.Duration) {
	p.in.t.Helper()
	for deadline, ended := time.Now().Add(timeout), false; !strings.Contains(p.Output(), text); {
		if ended || time.Now().After(deadline) {
			p.in.t.Fatalf("netlab: %s: %v did not print %q", p.in.Name, p.Cmd, text)
		}
		select {
		case <-p.done:
			ended = true
		case <-time.After(10 * time.Millisecond):
		}
	}
}

type output struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (o *output) Write(b []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.Write(b)
}
