package source

import (
	"context"
	"io"
	"io/fs"
	"log/slog"
	"os"
)

// pipeFeed reads standard input or a named pipe.
type pipeFeed struct {
	r     io.Reader
	owned io.Closer // nil for standard input
	out   pacedOutlet
	log   *slog.Logger
}

func isNamedPipe(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode()&fs.ModeNamedPipe != 0
}

func openNamedPipe(path string, out pacedOutlet, log *slog.Logger) (feed, error) {
	// Being a writer too, we neither wait for an encoder nor see one leave.
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, explainOpen(err)
	}
	return &pipeFeed{f, f, out, log}, nil
}

func (p *pipeFeed) run(ctx context.Context) {
	// A read of standard input cannot be interrupted, so it gets a goroutine
	// that nobody waits for. That ends at the next byte, or with the process.
	r, w := io.Pipe()
	defer r.Close()
	go func() {
		_, err := io.Copy(w, p.r)
		w.CloseWithError(err)
	}()
	defer context.AfterFunc(ctx, func() { r.Close() })()

	pace := throttle{lead: pipeLead}
	err := pace.copy(ctx, p.out, r)
	p.out.interrupt()
	if err != nil {
		p.log.Warn("cannot read the source any more", "cause", err)
	} else if ctx.Err() == nil {
		p.log.Warn("the source has ended; use udp:// or a named pipe for one that can be restarted")
	}
}

func (p *pipeFeed) Close() error {
	if p.owned == nil {
		return nil
	}
	return p.owned.Close()
}
