package mpegts

import (
	"encoding/binary"

	"github.com/rillcast/rillcast/internal/media"
)

// ShiftCue moves the times in an SCTE-35 section, in place, through the
// pts_adjustment field that the standard keeps for this. Any other section,
// or a damaged one, is left alone.
func ShiftCue(section []byte, by media.Ticks) {
	const cueTable, shortest, adjustmentAt = 0xfc, 20, 1
	if by == 0 || len(section) < shortest || section[0] != cueTable || !Intact(section) {
		return
	}
	// The field is the low 33 bits of this word.
	word := binary.BigEndian.Uint64(section[adjustmentAt:])
	const mask = uint64(Wrap - 1)
	binary.BigEndian.PutUint64(section[adjustmentAt:], word&^mask|(word+uint64(by))&mask)
	body := section[:len(section)-crcSize]
	binary.BigEndian.PutUint32(section[len(body):], checksum(body))
}
