package codec

import "github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

// NAL unit types, from ITU-T H.265, table 7-1.
const (
	hevcRADLN        = 6
	hevcRADLR        = 7
	hevcLastNonEntry = 15
	hevcBLA          = 16
	hevcIDR          = 19
	hevcIDRAlone     = 20
	hevcCRA          = 21
	hevcLastSlice    = 31
	hevcVPS          = 32
	hevcSPS          = 33
	hevcPPS          = 34
	hevcDelimiter    = 35
	hevcSEI          = 39
)

type hevcSequence struct {
	topLayer       byte
	separatePlanes bool
	orderBits      int
}

type hevcPictureSet struct {
	known         bool
	sequence      int
	hasOutputFlag bool
	extraBits     int
}

type hevc struct {
	cache
	sequences   [16]*hevcSequence
	pictureSets [64]hevcPictureSet
}

func hevcType(unit []byte) byte { return unit[0] >> 1 & 0x3f }

// inBaseLayer is false for the extra views and layers that ride along with a picture.
func inBaseLayer(unit []byte) bool { return unit[0]&1 == 0 && unit[1]>>3 == 0 }

func (*hevc) role(unit []byte) role {
	switch kind := hevcType(unit); {
	case !inBaseLayer(unit):
		return follower
	case kind <= hevcLastSlice && unit[2]&0x80 != 0:
		return firstSlice
	case kind <= hevcLastSlice:
		return laterSlice
	case kind <= hevcDelimiter || kind == hevcSEI:
		return opener
	}
	return follower
}

func (*hevc) appendDelimiter(dst []byte, p *Picture) []byte {
	return append(dst, 0, 0, 0, 1, hevcDelimiter<<1, p.layer+1, 0x50)
}

func (h *hevc) read(p *Picture, unit []byte) {
	if len(unit) < roleSize || !inBaseLayer(unit) {
		return
	}
	r := bitReader{rest: unit[2:]}
	switch kind := hevcType(unit); kind {
	case hevcDelimiter:
		p.delimited = true
	case hevcSEI:
		p.recovers = p.recovers || hasRecoveryPoint(unit[2:])
	case hevcVPS:
		h.keep(p, videoSet, r.bits(4), unit)
	case hevcSPS:
		h.readSequence(p, unit)
	case hevcPPS:
		id := r.golombUpTo(63)
		set := hevcPictureSet{known: true, sequence: r.golombUpTo(15)}
		r.flag() // dependent slices
		if set.hasOutputFlag, set.extraBits = r.flag(), r.bits(3); !r.failed {
			h.keep(p, pictureSet, id, unit)
			h.pictureSets[id] = set
		}
	default:
		if kind <= hevcCRA && h.role(unit) == firstSlice {
			h.readSlice(p, unit)
		}
	}
}

// readSlice follows section 7.3.6.1, for a picture's first slice.
func (h *hevc) readSlice(p *Picture, unit []byte) {
	kind, r := hevcType(unit), bitReader{rest: unit[2:]}
	r.flag() // first slice
	if kind >= hevcBLA {
		r.flag() // no_output_of_prior_pics_flag
	}
	set := h.pictureSets[r.golombUpTo(63)]
	sequence := h.sequences[set.sequence]
	if !set.known || sequence == nil {
		return
	}
	r.bits(set.extraBits)
	intra := r.golombUpTo(2) == 2
	if set.hasOutputFlag {
		r.flag()
	}
	if sequence.separatePlanes {
		r.bits(2)
	}
	if p.OrderRestarts = kind == hevcIDR || kind == hevcIDRAlone; !p.OrderRestarts {
		p.Order = r.bits(sequence.orderBits)
	}
	p.Known, p.OrderPeriod, p.OrderStep = !r.failed, 1<<sequence.orderBits, 1
	p.layer = (unit[1] - 1) & 7
	p.SelfContained = kind == hevcRADLN || kind == hevcRADLR
	// An even type is unneeded only within its own temporal layer; higher ones may use it.
	p.Reference = p.Reference || kind > hevcLastNonEntry || kind%2 == 1 || p.layer < sequence.topLayer
	switch {
	case kind == hevcCRA || kind == hevcBLA:
		p.Entry = Open
	case kind > hevcBLA:
		p.Entry = Closed
	case intra && !p.recovers:
		p.Entry = Intra
	default:
		p.Entry = p.entryIfPredicted()
	}
}

// readSequence follows section 7.3.2.2, as far as the size of the order count.
func (h *hevc) readSequence(p *Picture, unit []byte) {
	r := bitReader{rest: unit[2:]}
	r.bits(4) // the video parameter set
	s := hevcSequence{topLayer: byte(r.bits(3))}
	r.flag() // nesting
	skipProfiles(&r, int(s.topLayer))
	id, chroma := r.golombUpTo(15), r.golombUpTo(3)
	if chroma == 3 {
		s.separatePlanes = r.flag()
	}
	format := Format{Width: r.golombUpTo(65535), Height: r.golombUpTo(65535)}
	format.crop(&r, chroma)
	r.golomb() // luma depth
	r.golomb() // chroma depth
	s.orderBits = 4 + r.golombUpTo(12)
	if r.failed || !h.keep(p, sequenceSet, id, unit) {
		return
	}
	var full h265.SPS
	if full.Unmarshal(unit) == nil {
		format.FrameRate = full.FPS()
	}
	h.sequences[id], h.format = new(s), format
}

// skipProfiles passes over profile_tier_level, of section 7.3.3.
func skipProfiles(r *bitReader, subLayers int) {
	const profileBits, levelBits = 88, 8
	r.bits(profileBits + levelBits)
	if subLayers == 0 {
		return
	}
	skip := 2 * (8 - subLayers)
	for range subLayers {
		skip += profileBits*r.bits(1) + levelBits*r.bits(1)
	}
	r.bits(skip)
}
