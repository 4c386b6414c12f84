//go:build linux

package netlab

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"testing"
)

const functionVariable = "NETLAB_FUNCTION"

var (
	functions  = map[string]func(context.Context) error{}
	mainCalled bool
)

// Function is a Go function that can run on a host, in a copy of the test program.
type Function[In, Out any] struct{ name string }

// Func registers f. Call it from a package-level var, and Main from TestMain.
// Argument and result travel as JSON. f's context ends at Job.Stop, and what it
// writes to standard error becomes the job's Output.
func Func[In, Out any](name string, f func(context.Context, In) (Out, error)) Function[In, Out] {
	functions[name] = func(ctx context.Context) error {
		var in In
		if err := json.NewDecoder(os.Stdin).Decode(&in); err != nil {
			return err
		}
		out, err := f(ctx, in)
		if err != nil {
			return err
		}
		return json.NewEncoder(os.Stdout).Encode(out)
	}
	return Function[In, Out]{name}
}

// Main runs the tests, or the function that this copy of the program is for.
func Main(m *testing.M) {
	mainCalled = true
	name := os.Getenv(functionVariable)
	if name == "" {
		os.Exit(m.Run())
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	err := functions[name](ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// self returns a command for another copy of the test program.
func self(t testing.TB, variable string, args ...string) *exec.Cmd {
	t.Helper()
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(program, args...)
	// The race detector would otherwise sleep for a second at exit.
	cmd.Env = append(os.Environ(), variable, "GORACE=atexit_sleep_ms=0 "+os.Getenv("GORACE"))
	return cmd
}

// Job is a Function in progress.
type Job[Out any] struct {
	*Process
	result bytes.Buffer
}

// Start calls the function on a host, in the background.
func (f Function[In, Out]) Start(h *Host, in In) *Job[Out] {
	h.t.Helper()
	job, cmd := new(Job[Out]), f.command(h.Namespace, in)
	cmd.Stdout = &job.result
	job.Process = h.StartCmd(cmd)
	return job
}

func (f Function[In, Out]) command(n *Namespace, in In) *exec.Cmd {
	n.t.Helper()
	if !mainCalled {
		n.t.Fatal("netlab: a Func or a delay needs TestMain to call netlab.Main")
	}
	argument, err := json.Marshal(in)
	n.must(err)
	cmd := self(n.t, functionVariable+"="+f.name)
	cmd.Stdin = bytes.NewReader(argument)
	return cmd
}

// Result waits for the function to return, which it must do without an error.
func (j *Job[Out]) Result() (out Out) {
	j.in.t.Helper()
	j.in.must(j.Wait())
	j.in.must(json.Unmarshal(j.result.Bytes(), &out))
	return out
}

// Stop ends the function's context and returns its Result.
func (j *Job[Out]) Stop() Out {
	j.in.t.Helper()
	j.Signal(syscall.SIGTERM)
	return j.Result()
}
