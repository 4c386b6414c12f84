package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"time"

	"github.com/rillcast/rillcast/internal/media/ingest"
)

const (
	// minPass keeps a file of one picture, or one that was emptied, from spinning.
	minPass = 40 * time.Millisecond
	// fileReadSize is several frames of a heavy channel, since each read wakes the
	// runtime's monitor thread.
	fileReadSize = 8 * readSize
)

// playlist plays files side by side in real time. They start again together
// when the longest has ended.
type playlist struct{ reels []*reel }

// reel is one file being played.
type reel struct {
	file *os.File
	out  pacedOutlet
	log  *slog.Logger

	buffer [fileReadSize]byte
	rest   []byte // of buffer; empty when the pass is over
	offset int64
	failed bool // and the log has said so
}

// openFile opens a file that holds a program we can play, and measures it.
func openFile(s spec) (*os.File, ingest.Measure, error) {
	f, err := os.Open(s.location)
	if err != nil {
		return nil, ingest.Measure{}, explainOpen(err)
	}
	measure, err := ingest.Probe(f, s.program)
	if errors.Is(err, ingest.ErrNotTS) {
		err = fmt.Errorf("it is not MPEG-TS: convert it with ffmpeg -i %q -c copy new.ts", s.location)
	} else if info, _ := f.Stat(); info != nil && info.IsDir() {
		err = errors.New("it is a directory: name an MPEG-TS file in it")
	}
	if err != nil {
		f.Close()
		return nil, measure, err
	}
	return f, measure, nil
}

func explainOpen(err error) error {
	switch cause := errors.Unwrap(err); {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w: check the path, or write a network source like udp://127.0.0.1:5000", cause)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w: give the server's user access to it", cause)
	}
	return err
}

func (p *playlist) run(ctx context.Context) {
	for {
		began := time.Now()
		for _, r := range p.reels {
			r.offset = 0
			r.fill()
		}
		for r, early := p.mostDue(); r != nil; r, early = p.mostDue() {
			if !sleep(ctx, early) {
				return
			}
			r.play()
		}
		for _, r := range p.reels {
			r.out.interrupt()
		}
		if !sleep(ctx, minPass-time.Since(began)) {
			return
		}
	}
}

// mostDue returns the reel to play next and how early it is, or nil when all have ended.
func (p *playlist) mostDue() (next *reel, least time.Duration) {
	for _, r := range p.reels {
		if len(r.rest) == 0 {
			continue
		}
		if early := r.out.early(); next == nil || early < least {
			next, least = r, early
		}
	}
	return next, least
}

// play writes one step.
func (r *reel) play() {
	n := min(step, len(r.rest))
	r.out.write(r.rest[:n])
	if r.rest = r.rest[n:]; len(r.rest) == 0 {
		r.fill()
	}
}

// fill reads on. An error ends the pass, and the next one tries again.
func (r *reel) fill() {
	n, err := r.file.ReadAt(r.buffer[:], r.offset)
	r.rest, r.offset = r.buffer[:n], r.offset+int64(n)
	if err != nil && !r.failed && !errors.Is(err, io.EOF) && !errors.Is(err, fs.ErrClosed) {
		r.failed = true
		r.log.Warn("cannot read the file to its end; playing what can be read", "cause", err)
	}
}

func (p *playlist) Close() error {
	var errs []error
	for _, r := range p.reels {
		errs = append(errs, r.file.Close())
	}
	return errors.Join(errs...)
}
