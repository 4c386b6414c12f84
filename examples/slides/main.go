//go:build wasip1

// Slides is a rillcast module that sends only keyframes and sound. For a lecture
// of still slides that loses little, and saves most of the video's rate. Build it with
//
//	GOOS=wasip1 GOARCH=wasm go build -buildmode=c-shared -ldflags=-s -o slides.wasm ./examples/slides
package main

// key is the kind of a picture at which decoding can start.
const key = 0

// send is asked about each picture, and returns 0 to leave it out. Sound is always
// sent. docs/overlay.md explains the arguments.
//
//go:wasmexport send
func send(kind, size, needs1, needs2, lagMillis, budgetKbps, costKbps int32) int32 {
	if kind == key {
		return 1
	}
	return 0
}

func main() {}
