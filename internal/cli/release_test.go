package cli

import (
	"os"
	"strings"
	"testing"
)

// Each line of the file is a command of the first release, and then its flags.
func TestFirstReleaseCommandsAndFlags(t *testing.T) {
	released, err := os.ReadFile("testdata/v1/flags.txt")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(released)) {
		path, flags, _ := strings.Cut(line, ":")
		cmd, _, err := newRoot().Find(strings.Fields(path)[1:])
		if err != nil || cmd.CommandPath() != path {
			t.Errorf("%s is gone", path)
			continue
		}
		for flag := range strings.FieldsSeq(flags) {
			if cmd.Flag(flag) == nil {
				t.Errorf("%s has lost --%s", path, flag)
			}
		}
	}
}
