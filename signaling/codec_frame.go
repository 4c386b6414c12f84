package signaling

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// Limits on the size of a message, without its length prefix.
const (
	// MaxViewerMessage applies until the sender is known to be a server.
	MaxViewerMessage = 8 << 10
	// MaxServerMessage leaves room for a large catalogue.
	MaxServerMessage = 4 << 20
)

const prefixLen = 4

// AppendFrame adds m to dst as it travels on a connection: its length in four
// big-endian bytes, then its encoding.
func AppendFrame(dst []byte, m Message) ([]byte, error) {
	out, err := Append(append(dst, make([]byte, prefixLen)...), m)
	if err != nil {
		return dst, err
	}
	size := len(out) - len(dst) - prefixLen
	if size > MaxServerMessage {
		return dst, fmt.Errorf("encoding %s: %d bytes exceed the limit of %d", m.Kind(), size, MaxServerMessage)
	}
	binary.BigEndian.PutUint32(out[len(dst):], uint32(size))
	return out, nil
}

// ReadFrame reads the next message of a connection, of at most limit bytes, and
// nothing beyond it. It returns io.EOF only between messages. After
// ErrUnknownKind it may be called again; every other error ends the connection.
func ReadFrame(r io.Reader, limit int) (Message, error) {
	var prefix [prefixLen]byte
	if _, err := io.ReadFull(r, prefix[:]); err != nil {
		return nil, err
	}
	declared := binary.BigEndian.Uint32(prefix[:])
	if int64(declared) > int64(limit) {
		return nil, fmt.Errorf("%w: %d bytes exceed the limit of %d", ErrMalformed, declared, limit)
	}

	// Memory follows the bytes that arrive, not the length that was promised.
	var body []byte
	for size := int(declared); len(body) < size; {
		have := len(body)
		step := min(size-have, max(have, 1<<10))
		body = slices.Grow(body, step)[:have+step]
		if _, err := io.ReadFull(r, body[have:]); errors.Is(err, io.EOF) {
			return nil, io.ErrUnexpectedEOF
		} else if err != nil {
			return nil, err
		}
	}
	return Parse(body)
}
