package media

import (
	"iter"
	"math/bits"
)

// Track numbers a channel's base track and its renditions. The number says
// nothing about a rendition's rate.
type Track uint8

const (
	// Base is the track that every viewer gets.
	Base Track = 0
	// MaxTracks bounds Track.
	MaxTracks = 16
)

// TrackSet is a set of video tracks.
type TrackSet uint16

// AllTracks holds every video track.
const AllTracks = ^TrackSet(1)

// Has reports whether t is in the set.
func (s TrackSet) Has(t Track) bool { return s&(1<<t) != 0 }

// With returns the set with t added.
func (s TrackSet) With(t Track) TrackSet { return s | 1<<t }

// All yields the tracks in rising order.
func (s TrackSet) All() iter.Seq[Track] {
	return func(yield func(Track) bool) {
		for rest := s; rest != 0; rest &= rest - 1 {
			if !yield(Track(bits.TrailingZeros16(uint16(rest)))) {
				return
			}
		}
	}
}
