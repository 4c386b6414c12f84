package codec

// bitReader reads the fields of a NAL unit, passing over emulation prevention bytes.
type bitReader struct {
	rest    []byte
	current byte
	left    int // bits of current not yet read
	zeros   int // zero bytes in a row
	// failed is set by reading past the end, or a number too large. Reads then give zero.
	failed bool
}

func (r *bitReader) flag() bool { return r.bits(1) == 1 }

func (r *bitReader) bits(n int) (v int) {
	for ; n > 0 && !r.failed; n-- {
		if r.left == 0 {
			r.load()
		}
		r.left--
		v = v<<1 | int(r.current>>r.left&1)
	}
	if r.failed {
		return 0
	}
	return v
}

func (r *bitReader) load() {
	if r.zeros >= 2 && len(r.rest) > 0 && r.rest[0] == 3 {
		r.rest, r.zeros = r.rest[1:], 0
	}
	if r.left = 8; len(r.rest) == 0 {
		r.failed = true
		return
	}
	r.current, r.rest = r.rest[0], r.rest[1:]
	if r.zeros++; r.current != 0 {
		r.zeros = 0
	}
}

// golomb reads an unsigned Exp-Golomb number.
func (r *bitReader) golomb() int {
	zeros := 0
	for !r.flag() {
		if zeros++; r.failed || zeros > 30 {
			r.failed = true
			return 0
		}
	}
	return 1<<zeros - 1 + r.bits(zeros)
}

// golombUpTo reads an unsigned Exp-Golomb number, and fails if it exceeds limit.
func (r *bitReader) golombUpTo(limit int) int {
	v := r.golomb()
	if v > limit {
		r.failed = true
		return 0
	}
	return v
}

func (r *bitReader) signedGolomb() int {
	v := r.golomb()
	if v%2 == 0 {
		return -v / 2
	}
	return (v + 1) / 2
}

// hasRecoveryPoint looks through SEI messages for a recovery point.
func hasRecoveryPoint(messages []byte) bool {
	const recoveryPointType = 6
	r := bitReader{rest: messages}
	number := func() (sum int) {
		for {
			part := r.bits(8)
			if sum += part; part != 0xff {
				return sum
			}
		}
	}
	for len(r.rest) > 2 {
		kind, size := number(), number()
		if kind == recoveryPointType {
			return !r.failed
		}
		for ; size > 0 && !r.failed; size-- {
			r.load()
		}
		if r.left = 0; r.failed {
			break
		}
	}
	return false
}
