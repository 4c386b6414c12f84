package codec

import (
	"bytes"
	"cmp"
	"slices"
)

// maxSetSize is several times what scaling lists make of a parameter set. Anything beyond is padding.
const maxSetSize = 4096

// Parameter sets, in the order that a decoder must get them.
const (
	videoSet = iota
	sequenceSet
	pictureSet
)

type parameterSet struct {
	kind, id int
	unit     []byte
}

// cache keeps the latest of each parameter set, since some encoders send them only once.
type cache struct {
	sets   []parameterSet // sorted
	format Format
}

func (c *cache) cached() *cache { return c }

// keep stores a set that p carries, and reports whether it is news. Later
// pictures need such a one, whatever its slices say.
func (c *cache) keep(p *Picture, kind, id int, unit []byte) bool {
	unit = unit[:min(len(unit), maxSetSize)]
	p.sets++
	set := parameterSet{kind: kind, id: id}
	at, found := slices.BinarySearchFunc(c.sets, set, func(a, b parameterSet) int {
		return cmp.Or(a.kind-b.kind, a.id-b.id)
	})
	if found && bytes.Equal(bytes.TrimRight(c.sets[at].unit, "\x00"), bytes.TrimRight(unit, "\x00")) {
		return false
	}
	if !found {
		c.sets = slices.Insert(c.sets, at, set)
	}
	c.sets[at].unit = bytes.Clone(unit)
	if found && kind == sequenceSet {
		// Picture sets that were written for the old sequence may not parse under the new.
		c.sets = slices.DeleteFunc(c.sets, func(s parameterSet) bool { return s.kind == pictureSet })
	}
	p.Reference = true
	return true
}

func (c *cache) append(dst []byte) []byte {
	for _, set := range c.sets {
		dst = append(append(dst, 0, 0, 0, 1), set.unit...)
	}
	return dst
}
