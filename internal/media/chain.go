package media

const chainMemory = 256

// Chain remembers which frames a decoder was given, and so knows which it can
// decode next. The zero value waits for a key.
type Chain struct {
	started bool
	last    Name
	given   [chainMemory]bool
}

// Allows reports whether f can be decoded after the frames added so far.
func (c *Chain) Allows(f *Frame) bool {
	if f.Kind == Key || f.Track == Base {
		return true
	}
	if !c.started || f.Track != c.last.Track {
		return false
	}
	for _, back := range f.Needs {
		needed := f.Plus(-int(back))
		if age := c.last.Since(needed); back != 0 && (age < 0 || age >= chainMemory || !c.given[needed.Number%chainMemory]) {
			return false
		}
	}
	return true
}

// Add records that the decoder was given f.
func (c *Chain) Add(f *Frame) {
	step := f.Since(c.last)
	if !c.started || f.Track != c.last.Track || step <= 0 || step > chainMemory {
		c.given = [chainMemory]bool{}
	} else {
		for back := 1; back < step; back++ {
			c.given[f.Plus(-back).Number%chainMemory] = false
		}
	}
	c.started, c.last = true, f.Name
	c.given[f.Number%chainMemory] = true
}
