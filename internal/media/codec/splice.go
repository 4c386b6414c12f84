package codec

// Splice rewrites an Open entry, in place, to tell a decoder that the pictures
// before it are not the ones it was encoded after. H.264 has no way to say so.
func Splice(id ID, picture []byte) {
	for at := nextUnit(picture, 0); at >= 0 && at+5 <= len(picture); at = nextUnit(picture, at) {
		switch unit := picture[at:]; {
		case id == HEVC && hevcType(unit) == hevcCRA:
			unit[0] = unit[0]&0x81 | hevcBLA<<1
		case id == MPEG2Video && unit[0] == mpeg2Group:
			unit[4] |= mpeg2BrokenLink
			return
		}
	}
}
