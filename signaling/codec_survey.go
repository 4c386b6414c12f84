package signaling

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// The msgpack library allocates whatever length a message declares and nests
// without limit, and Go recovers from neither. So every message is surveyed
// before the library sees it.

const maxDepth = 16

var (
	errTruncated = errors.New("a length runs past the end")
	errTooDeep   = errors.New("nested too deeply")
	errTrailing  = errors.New("bytes after the end")
	errNotFinite = errors.New("a number is not finite")
	// Where it wants a map, the library reads the inside of an extension as one,
	// so an extension could hide a length from the survey.
	errExtension = errors.New("extension or reserved type")
)

// survey checks that b is exactly one sound msgpack value, and counts the
// elements of its arrays and the entries of its maps. It does not allocate.
func survey(b []byte) (elements int, err error) {
	s := surveyor{rest: b}
	if err := s.value(0); err != nil {
		return 0, err
	}
	if len(s.rest) > 0 {
		return 0, errTrailing
	}
	return s.elements, nil
}

type surveyor struct {
	rest     []byte
	elements int
}

func (s *surveyor) value(depth int) error {
	code, ok := s.number(1)
	if !ok {
		return errTruncated
	}
	switch c := byte(code); {
	case msgpcode.IsFixedNum(c), c == msgpcode.Nil, c == msgpcode.False, c == msgpcode.True:
		return nil
	case c >= msgpcode.Uint8 && c <= msgpcode.Int64:
		return s.skip(1<<(c&3), true)
	case c == msgpcode.Float:
		bits, ok := s.number(4)
		return finite(float64(math.Float32frombits(uint32(bits))), ok)
	case c == msgpcode.Double:
		bits, ok := s.number(8)
		return finite(math.Float64frombits(bits), ok)
	case msgpcode.IsFixedString(c):
		return s.skip(uint64(c&msgpcode.FixedStrMask), true)
	case msgpcode.IsString(c):
		return s.skip(s.number(1 << (c - msgpcode.Str8)))
	case msgpcode.IsBin(c):
		return s.skip(s.number(1 << (c - msgpcode.Bin8)))
	case msgpcode.IsFixedArray(c):
		return s.collection(depth, 1, uint64(c&msgpcode.FixedArrayMask), true)
	case msgpcode.IsFixedMap(c):
		return s.collection(depth, 2, uint64(c&msgpcode.FixedMapMask), true)
	case c == msgpcode.Array16, c == msgpcode.Array32:
		n, ok := s.number(2 << (c - msgpcode.Array16))
		return s.collection(depth, 1, n, ok)
	case c == msgpcode.Map16, c == msgpcode.Map32:
		n, ok := s.number(2 << (c - msgpcode.Map16))
		return s.collection(depth, 2, n, ok)
	default:
		return errExtension
	}
}

// number reads a big-endian integer of size bytes.
func (s *surveyor) number(size int) (n uint64, ok bool) {
	if size > len(s.rest) {
		return 0, false
	}
	var padded [8]byte
	copy(padded[8-size:], s.rest[:size])
	s.rest = s.rest[size:]
	return binary.BigEndian.Uint64(padded[:]), true
}

func (s *surveyor) skip(n uint64, ok bool) error {
	if !ok || n > uint64(len(s.rest)) {
		return errTruncated
	}
	s.rest = s.rest[n:]
	return nil
}

// collection walks n elements of valuesEach values each.
func (s *surveyor) collection(depth int, valuesEach, n uint64, ok bool) error {
	if !ok || n*valuesEach > uint64(len(s.rest)) {
		return errTruncated
	}
	if depth >= maxDepth {
		return errTooDeep
	}
	s.elements += int(n)
	for range n * valuesEach {
		if err := s.value(depth + 1); err != nil {
			return err
		}
	}
	return nil
}

func finite(f float64, ok bool) error {
	switch {
	case !ok:
		return errTruncated
	case math.IsNaN(f) || math.IsInf(f, 0):
		return errNotFinite
	}
	return nil
}
