package cli

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/rillcast/rillcast/client"
)

func TestProgressWritesSentencesAboveTheStatus(t *testing.T) {
	var screen strings.Builder
	p := &progress{w: &screen, admitted: true}
	log := slog.New(sentences{progress: p})

	p.print("", new("3s"))
	log.Debug("hidden")
	log.With("server", "tv\x1b[2J").Warn("lost the server", "after", 3)
	if want := "3s\r  \rwarning: lost the server (after: 3, server: tv\ufffd[2J)\n3s"; screen.String() != want {
		t.Errorf("got %q, want %q", &screen, want)
	}
}

func TestAGatewayIsGivenTimeToBuildItsBuffer(t *testing.T) {
	starting, playing := patience(client.Stats{Transport: client.HLS}), patience(client.Stats{Transport: client.HLS, Frames: 1})
	if starting <= 4 || playing != waitingNotice {
		t.Errorf("it warns after %d s at the start, and after %d s later on", starting, playing)
	}
}
