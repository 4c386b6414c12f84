package mux

import (
	"slices"
	"testing"

	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/codec"
	"github.com/rillcast/rillcast/internal/media/mediatest"
	"github.com/rillcast/rillcast/internal/media/mpegts"
	"github.com/rillcast/rillcast/internal/media/payload"
)

// The tests of package ingest put real video through the muxer. These need none.

var program = mpegts.Program{Number: 3, PCR: payload.VideoPID, Streams: []mpegts.Stream{
	{Type: 0x1b, PID: payload.VideoPID}, {Type: 0x11, PID: payload.VideoPID + 1},
}}

func frame(kind media.Kind, time media.Ticks) *media.Frame {
	f := &media.Frame{Name: media.Name{Track: 1}, Epoch: 1, Kind: kind, Time: time}
	p := payload.Payload{Codec: codec.H264, StreamID: 0xe0, Timed: true, PTS: time, DTS: time, Data: []byte("content")}
	switch kind {
	case media.Key:
		p.Program = program.PMT(0)
	case media.Sound:
		f.Track, p.Codec, p.Stream, p.StreamID = media.Base, codec.LATM, 1, 0xc0
	}
	f.Data = p.Marshal(time, nil)
	return f
}

func TestSoundWaitsForAKeyWithinBounds(t *testing.T) {
	const step = media.Second / 10
	m := New()
	for i := range media.Ticks(10000) {
		if out := m.Append(nil, frame(media.Sound, i*step)); len(out) > 0 || len(m.waiting) > maxWaiting {
			t.Fatalf("before any key: %d bytes written, %d frames kept", len(out), len(m.waiting))
		}
	}
	ts := m.Append(nil, frame(media.Key, 10000*step))
	sound := mediatest.Parse(ts).Stream(codec.LATM).Units
	if len(sound) != int(maxPreroll/step) || (*mpegts.Packet)(ts).PID() != mpegts.PATPID {
		t.Fatalf("the key brought %d runs of sound, and began with PID %#x", len(sound), (*mpegts.Packet)(ts).PID())
	}
	for b := range slices.Chunk(ts, mpegts.PacketSize) {
		if pcr, ok := (*mpegts.Packet)(b).PCR(); ok && pcr > sound[0].PTS {
			t.Fatalf("the clock starts at %d, after the sound at %d", pcr, sound[0].PTS)
		} else if (*mpegts.Packet)(b).PID() == payload.VideoPID+1 {
			break
		}
	}
}

func TestTablesAndClockGoOnWhileTheVideoIsAway(t *testing.T) {
	m := New()
	ts := m.Append(nil, frame(media.Key, media.Second))
	for at := media.Second; at < 11*media.Second; at += media.Second / 10 {
		ts = m.Append(ts, frame(media.Sound, at))
	}
	var tables int
	var clock media.Ticks
	for b := range slices.Chunk(ts, mpegts.PacketSize) {
		p := (*mpegts.Packet)(b)
		if pcr, ok := p.PCR(); ok {
			clock = pcr
		} else if p.PID() == payload.TablePID {
			tables++
		}
	}
	if faults := mediatest.Parse(ts).Faults; tables < 20 || clock < 10*media.Second || len(faults) > 0 {
		t.Errorf("%d tables in 10 s; the clock reached %v; faults %q", tables, clock.Duration(), faults)
	}
}

func FuzzAppend(f *testing.F) {
	for _, kind := range []media.Kind{media.Key, media.Reference, media.Sound} {
		seed := frame(kind, 0)
		f.Add(byte(kind), byte(seed.Track), byte(1), int64(90000), seed.Data)
	}
	f.Fuzz(func(t *testing.T, kind, track, epoch byte, time int64, data []byte) {
		m := New()
		hostile := &media.Frame{Name: media.Name{Track: media.Track(track)}, Epoch: media.Epoch(epoch), Kind: media.Kind(kind), Time: media.Ticks(time), Data: data}
		var ts []byte
		for _, f := range []*media.Frame{hostile, frame(media.Key, 0), hostile, frame(media.Sound, 0), frame(media.Key, 9000)} {
			ts = m.Append(ts, f)
		}
		if len(ts)%mpegts.PacketSize != 0 || len(ts) > 10*len(data)+400*mpegts.PacketSize {
			t.Fatalf("%d bytes became %d", len(data), len(ts))
		}
	})
}
