package codec

import "github.com/rillcast/rillcast/internal/media"

// SoundHeaderSize is how many bytes SoundFrame needs to see.
const SoundHeaderSize = 6

// Framed reports whether SoundFrame knows the format.
func (id ID) Framed() bool { return id >= AAC && id <= EAC3 }

// SoundFrame reads the header at the start of b, and returns the frame's size,
// which may exceed b's, and its length in ticks, which is seldom whole. The size
// is zero if no frame starts there.
func SoundFrame(id ID, b []byte) (size int, length float64) {
	if len(b) < SoundHeaderSize {
		return 0, 0
	}
	var samples, rate int
	switch id {
	case AAC:
		size, samples, rate = adtsFrame(b)
	case MP2:
		size, samples, rate = mpegAudioFrame(b)
	case AC3, EAC3:
		size, samples, rate = dolbyFrame(b)
	}
	if size < SoundHeaderSize || rate == 0 {
		return 0, 0
	}
	return size, float64(samples) * float64(media.Second) / float64(rate)
}

// SoundLength returns how long the frames in b play, or zero for a format that is not Framed.
func SoundLength(id ID, b []byte) media.Ticks {
	total := 0.5
	for {
		size, length := SoundFrame(id, b)
		if size == 0 || size > len(b) {
			return media.Ticks(total)
		}
		b, total = b[size:], total+length
	}
}

// TrimSound removes from b, which starts at the given time, the frames that start
// before from, and returns the rest and its start. A format that is not Framed is
// kept or removed whole.
func TrimSound(id ID, b []byte, start, from media.Ticks) ([]byte, media.Ticks) {
	const rounding = media.Second / 1000
	for cut := 0.5; ; {
		size, length := SoundFrame(id, b)
		// A frame of no length belongs to the one before.
		if at := start + media.Ticks(cut); at >= from-rounding && (size == 0 || length > 0) {
			return b, at
		}
		if size == 0 || size > len(b) {
			return nil, from
		}
		b, cut = b[size:], cut+length
	}
}

var adtsRates = [16]int{96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350}

// adtsFrame follows ISO/IEC 13818-7, section 6.2.
func adtsFrame(b []byte) (size, samples, rate int) {
	if b[0] != 0xff || b[1]&0xf6 != 0xf0 {
		return 0, 0, 0
	}
	samples = 1024
	if len(b) > SoundHeaderSize {
		samples *= 1 + int(b[6]&3)
	}
	return int(b[3]&3)<<11 | int(b[4])<<3 | int(b[5]>>5), samples, adtsRates[b[2]>>2&0xf]
}

// mpegAudioKbps is by MPEG version (1, then 2 and 2.5), layer and index.
var mpegAudioKbps = [2][3][16]int{{
	{0, 32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448},
	{0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384},
	{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320},
}, {
	{0, 32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256},
	{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160},
	{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160},
}}

// mpegAudioFrame follows ISO/IEC 11172-3, section 2.4.2.3.
func mpegAudioFrame(b []byte) (size, samples, rate int) {
	version, layer := b[1]>>3&3, 4-b[1]>>1&3
	rate = [4]int{44100, 48000, 32000}[b[2]>>2&3] >> [4]int{2, 0, 1, 0}[version]
	if b[0] != 0xff || b[1]&0xe0 != 0xe0 || version == 1 || layer == 4 || rate == 0 {
		return 0, 0, 0
	}
	lowRate := ^version & 1
	bitRate, padding := 1000*mpegAudioKbps[lowRate][layer-1][b[2]>>4], int(b[2]>>1&1)
	switch layer {
	case 1:
		return (12*bitRate/rate + padding) * 4, 384, rate
	case 2:
		samples = 1152
	default:
		samples = 1152 >> lowRate
	}
	return samples/8*bitRate/rate + padding, samples, rate
}

var ac3Kbps = [32]int{32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640}

// dolbyFrame follows ATSC A/52: section 5.3 for AC-3, and annex E for E-AC-3.
func dolbyFrame(b []byte) (size, samples, rate int) {
	if b[0] != 0x0b || b[1] != 0x77 {
		return 0, 0, 0
	}
	rates := [4]int{48000, 44100, 32000}
	rate = rates[b[4]>>6]
	if enhanced := b[5]>>3 > 10; enhanced {
		blocks := [4]int{1, 2, 3, 6}[b[4]>>4&3]
		if rate == 0 {
			rate, blocks = rates[b[4]>>4&3]/2, 6
		}
		if b[2]>>6 == 1 || b[2]>>3&7 != 0 {
			blocks = 0 // a further substream, played together with the first
		}
		return 2 * (int(b[2]&7)<<8 | int(b[3]) + 1), 256 * blocks, rate
	}
	if rate == 0 {
		return 0, 0, 0
	}
	words := ac3Kbps[b[4]>>1&0x1f] * 96000 / rate
	if rate == 44100 {
		words += int(b[4] & 1)
	}
	return 2 * words, 1536, rate
}
