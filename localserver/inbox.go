package localserver

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/rillcast/rillcast/internal/status"
)

const (
	inboxSize = 4096
	// retellInterval bounds how long a lost broadcast keeps settings apart.
	retellInterval = time.Minute
)

// inbox takes what the engine announces while it holds the driver's lock, and
// acts on it outside. A slow log or disk then never holds up video: when the
// inbox is full, work is dropped and counted.
type inbox struct {
	work    chan func()
	dropped atomic.Int64
}

func (in *inbox) post(work func()) {
	select {
	case in.work <- work:
	default:
		in.dropped.Add(1)
	}
}

func (s *Server) readInbox(ctx context.Context) error {
	for retell := time.Tick(retellInterval); ; {
		select {
		case work := <-s.inbox.work:
			work()
		case <-retell:
			s.settings.retell()
		case <-ctx.Done():
			for range len(s.inbox.work) {
				(<-s.inbox.work)()
			}
			return nil
		}
		if dropped := s.inbox.dropped.Swap(0); dropped > 0 {
			s.log.Warn("the log is too slow, and misses events", "dropped", dropped)
		}
	}
}

func logEvent(log *slog.Logger, e Event) {
	level := slog.LevelInfo
	if e.Kind == status.Probe || e.Kind == status.Hold {
		level = slog.LevelDebug // routine, and frequent on a congested path
	}
	attrs := []any{"event", e.Kind}
	for _, field := range []struct {
		present bool
		slog.Attr
	}{
		{e.Channel != "", slog.String("channel", e.Channel)},
		{e.Group != 0, slog.Int("group", e.Group)},
		{e.Other != 0, slog.Int("other", e.Other)},
		{e.Viewers != 0, slog.Int("viewers", e.Viewers)},
		{e.Threshold != 0, slog.Float64("cov", e.CoV)},
		{e.Threshold != 0, slog.Float64("threshold", e.Threshold)},
		{e.RatesKbps != nil, slog.Any("rates_kbps", e.RatesKbps)},
		{e.Peer != "", slog.String("peer", e.Peer)},
	} {
		if field.present {
			attrs = append(attrs, field.Attr)
		}
	}
	log.Log(context.Background(), level, e.Text, attrs...)
}
