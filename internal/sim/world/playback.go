package world

import (
	"time"

	"github.com/rillcast/rillcast/internal/media"
)

// Playback is what a viewer's player was given. Times are the network's.
type Playback struct {
	// Bytes counts Frame.Data.
	Bytes int
	// Pictures counts them all, and ByTrack those of each rendition.
	Pictures int
	ByTrack  [media.MaxTracks]int
	// Track is the rendition of the latest picture, and Switches counts its changes.
	Track    media.Track
	Switches int
	// First and Last are when the first and the latest picture came, and
	// LongestPause the longest wait in between. A test may reset that.
	First, Last, LongestPause time.Duration
	// Splices counts changes of epoch, across which nothing is compared.
	Splices int
	Flaws

	epoch       media.Epoch
	chain       media.Chain
	pictureTime media.Ticks
	sound       media.Name
	// hasPicture and hasSound say whether the epoch has had any.
	hasPicture, hasSound bool
}

// Flaws counts frames that a perfect playback would not have. All but
// Undecodable make sense only for a synthetic source.
type Flaws struct {
	// A gap is a frame left out, whether lost or thinned.
	PictureGaps, SoundGaps int
	// A repeat is a frame that does not come after the one before it.
	PictureRepeats, SoundRepeats int
	// Undecodable pictures lack one that they need.
	Undecodable int
	// Damaged frames do not have the bytes that were published.
	Damaged int
}

func (p *Playback) add(now time.Duration, f *media.Frame) {
	if f.Epoch != p.epoch {
		if p.epoch != 0 {
			p.Splices++
		}
		p.epoch, p.chain, p.hasPicture, p.hasSound = f.Epoch, media.Chain{}, false, false
	}
	p.Bytes += len(f.Data)
	if f.Track == media.Base {
		p.addSound(f)
	} else {
		p.addPicture(now, f)
	}
}

func (p *Playback) addSound(f *media.Frame) {
	if step := f.Since(p.sound); p.hasSound && step <= 0 {
		p.SoundRepeats++
	} else if p.hasSound {
		p.SoundGaps += step - 1
	}
	p.sound, p.hasSound = f.Name, true
}

func (p *Playback) addPicture(now time.Duration, f *media.Frame) {
	if !p.chain.Allows(f) {
		p.Undecodable++
	}
	p.chain.Add(f)
	if step := f.Time - p.pictureTime; p.hasPicture && step <= 0 {
		p.PictureRepeats++
	} else if p.hasPicture {
		p.PictureGaps += max(int(step/frameTicks)-1, 0)
	}
	if p.Pictures == 0 {
		p.First, p.Last = now, now
	} else if f.Track != p.Track {
		p.Switches++
	}
	p.Pictures++
	p.ByTrack[f.Track]++
	p.LongestPause = max(p.LongestPause, now-p.Last)
	p.Track, p.Last, p.pictureTime, p.hasPicture = f.Track, now, f.Time, true
}
