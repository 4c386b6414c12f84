package signaling

import (
	"bytes"
	"flag"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/vmihailenco/msgpack/v5"
)

var fixture = flag.String("fixture", "", "write one message of each kind, with every field set, to this `file`")

// Each file holds what a release could send. Whatever is in it must survive being
// read and written again by this version.
func TestReleasedMessagesStillRead(t *testing.T) {
	if *fixture != "" {
		var all []byte
		for _, m := range everyKind(t) {
			all, _ = AppendFrame(all, m) // TestEveryKindRoundTrips checks for errors
		}
		if err := os.WriteFile(*fixture, all, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	files, _ := filepath.Glob("testdata/release-*.msgpack")
	if len(files) == 0 {
		t.Fatal("no fixtures")
	}
	for _, file := range files {
		released, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for r := bytes.NewReader(released); r.Len() > 0; {
			var frame bytes.Buffer
			m, err := ReadFrame(io.TeeReader(r, &frame), MaxServerMessage)
			if err != nil {
				t.Fatalf("%s: %v", file, err)
			}
			then, now := decodePlainly(t, frame.Bytes()[prefixLen:]), decodePlainly(t, mustAppend(t, m))
			if !covers(now, then) {
				t.Errorf("%s: %v has become %v", file, then, now)
			}
		}
	}
}

func decodePlainly(t *testing.T, b []byte) (value any) {
	if err := msgpack.Unmarshal(b, &value); err != nil {
		t.Fatal(err)
	}
	return value
}

// covers reports whether now has all that then has. It may have more fields.
func covers(now, then any) bool {
	switch then := then.(type) {
	case map[string]any:
		fields, _ := now.(map[string]any)
		for name, value := range then {
			if !covers(fields[name], value) {
				return false
			}
		}
		return true
	case []any:
		items, _ := now.([]any)
		for i, value := range then {
			if i >= len(items) || !covers(items[i], value) {
				return false
			}
		}
		return true
	default:
		return reflect.DeepEqual(now, then)
	}
}
