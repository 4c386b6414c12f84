// Package codec knows as much of video and sound formats as it takes to cut a
// stream into frames and to say which frames need which. It decodes nothing.
package codec

import "github.com/rillcast/rillcast/internal/media/mpegts"

// ID names a format. The values travel between machines, so new ones go last.
type ID uint8

// The formats. Those named Other are carried without being looked into.
const (
	OtherData ID = iota
	OtherVideo
	OtherSound
	H264
	HEVC
	MPEG2Video // and MPEG-1
	AAC        // in ADTS
	MP2        // and the other layers of MPEG audio
	AC3
	EAC3
	LATM
	Opus
	DTS
	SCTE35
)

var names = [...]string{
	OtherData: "data", OtherVideo: "video", OtherSound: "sound", H264: "h264", HEVC: "hevc", MPEG2Video: "mpeg2video",
	AAC: "aac", MP2: "mp2", AC3: "ac3", EAC3: "eac3", LATM: "aac_latm", Opus: "opus", DTS: "dts", SCTE35: "scte_35",
}

// String returns the name that ffmpeg has for the format.
func (id ID) String() string {
	if int(id) >= len(names) {
		return names[OtherData]
	}
	return names[id]
}

// IsVideo reports whether the format holds pictures.
func (id ID) IsVideo() bool { return id == OtherVideo || id >= H264 && id <= MPEG2Video }

// IsSound reports whether the format holds sound.
func (id ID) IsSound() bool { return id == OtherSound || id >= AAC && id <= DTS }

var (
	byStreamType = map[byte]ID{
		0x01: MPEG2Video, 0x02: MPEG2Video, 0x1b: H264, 0x24: HEVC,
		0x10: OtherVideo, 0x21: OtherVideo, 0x32: OtherVideo, 0x33: OtherVideo, 0x42: OtherVideo,
		0xd1: OtherVideo, 0xd2: OtherVideo, 0xd4: OtherVideo, 0xea: OtherVideo,
		0x03: MP2, 0x04: MP2, 0x0f: AAC, 0x11: LATM, 0x81: AC3, 0x87: EAC3, 0x1c: OtherSound, 0x2d: OtherSound,
		0x86: SCTE35,
	}
	byDVBDescriptor = map[byte]ID{0x6a: AC3, 0x7a: EAC3, 0x7b: DTS}
	byRegistration  = map[string]ID{
		"AC-3": AC3, "EAC3": EAC3, "Opus": Opus, "DTS1": DTS, "DTS2": DTS, "DTS3": DTS,
		"BSSD": OtherSound, "AC-4": OtherSound, "HEVC": HEVC, "AV01": OtherVideo, "VC-1": OtherVideo,
	}
)

// Identify returns the format of a stream in a program map.
func Identify(s mpegts.Stream) ID {
	if id, ok := byStreamType[s.Type]; ok {
		return id
	}
	const registration = 0x05
	for tag, value := range s.Descriptors.All() {
		if id, ok := byDVBDescriptor[tag]; ok {
			return id
		}
		if tag == registration && len(value) >= 4 {
			if id, ok := byRegistration[string(value[:4])]; ok {
				return id
			}
		}
	}
	return OtherData
}
