package engine_test

import (
	"math/rand/v2"

	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/sim/world"
	"github.com/rillcast/rillcast/internal/unit"
)

// stopped is a source that has nothing to say.
var stopped = world.Source{Open: func(media.Epoch, *rand.Rand, media.Sink) func(unit.Instant) { return func(unit.Instant) {} }}

// soundOnly is 80 kbit/s of radio.
var soundOnly = world.Source{Open: func(epoch media.Epoch, _ *rand.Rand, sink media.Sink) func(unit.Instant) {
	sink.Describe(media.Description{Epoch: epoch, Base: media.Rendition{Rate: 80e3, FrameRate: 30}})
	var n uint32
	return func(unit.Instant) {
		kind := media.Sound
		if n++; n%15 == 0 {
			kind = media.Key
		}
		sink.Publish(&media.Frame{Name: media.Name{Number: n}, Epoch: epoch, Kind: kind, Time: media.Ticks(n) * 3000, Data: make([]byte, 333)})
	}
}}

// edited passes a source's frames through edit, which publishes what it likes.
func edited(source world.Source, edit func(f *media.Frame, publish func(*media.Frame))) world.Source {
	return world.Source{Open: func(epoch media.Epoch, r *rand.Rand, sink media.Sink) func(unit.Instant) {
		return source.Open(epoch, r, editor{sink, edit})
	}}
}

type editor struct {
	media.Sink
	edit func(*media.Frame, func(*media.Frame))
}

func (e editor) Publish(f *media.Frame) { e.edit(f, e.Sink.Publish) }
