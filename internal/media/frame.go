// Package media names the content of a channel.
//
// A channel is a base track, which holds sound, subtitles and data, and one
// video track per rendition. Every viewer gets the same base track, so a change
// of rendition cannot disturb the sound. A frame has the same name, (epoch,
// track, number), on every server and in every group.
package media

import "time"

// Epoch names one origin's run of a channel. Numbers and times of different
// epochs cannot be compared. It is never zero.
type Epoch uint32

// Ticks is media time at 90 kHz. Unlike an MPEG timestamp it does not wrap, and
// it runs on across a file's loop point or an encoder's restart. It is not negative.
type Ticks int64

// Second is one second of media time.
const Second Ticks = 90000

// TicksOf converts a duration to media time.
func TicksOf(d time.Duration) Ticks { return Ticks(d / time.Microsecond * 9 / 100) }

// Duration converts media time to a duration.
func (t Ticks) Duration() time.Duration { return time.Duration(t*100/9) * time.Microsecond }

// Kind says what depends on a frame.
type Kind uint8

const (
	// Key is where decoding can start. It carries the program's description and
	// the codec's parameter sets. The base track has keys only in a channel
	// without video.
	Key Kind = iota
	// Reference is a picture that later ones need.
	Reference
	// Disposable is a picture that nothing needs.
	Disposable
	// Sound is a run of audio frames on the base track.
	Sound
	// Data is anything else on the base track: subtitles, cues, tables.
	Data
)

// MaxFrameSize bounds Frame.Data.
const MaxFrameSize = 8 << 20

// Name identifies a frame within an epoch.
type Name struct {
	Track Track
	// Number counts the track's frames in decoding order, and wraps.
	Number uint32
}

// Since returns how many frames n comes after m, which is on the same track.
func (n Name) Since(m Name) int { return int(int32(n.Number - m.Number)) }

// Plus returns the name count frames later.
func (n Name) Plus(count int) Name { return Name{n.Track, n.Number + uint32(count)} }

// Frame is one picture, or one unit of the base track. Once published it is
// shared, and nobody may change it.
type Frame struct {
	Name
	Epoch Epoch
	Kind  Kind
	// Needs says how many frames back lie the frames without which this one
	// cannot be decoded; zero is none. Only the leading pictures of an open GOP
	// have two.
	Needs [2]uint16
	// Time rises in decoding order along a video track. A key's Time is when it
	// is shown, so aligned renditions agree on it whatever their reordering.
	Time Ticks
	// Data is never empty. Only the packages below media look inside.
	Data []byte
}
