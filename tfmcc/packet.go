package tfmcc

import (
	"encoding/binary"
	"errors"
	"time"
)

// Encoded sizes, in bytes.
const (
	HeaderSize = 16
	ReportSize = 16
)

// roundMask keeps the four bits of a round number that are sent.
const roundMask = 15

var (
	errShortHeader = errors.New("tfmcc: header is cut short")
	errShortReport = errors.New("tfmcc: report is cut short")
	errNoReceiver  = errors.New("tfmcc: report names no receiver")
)

// Header is what every data packet carries (2.2.1).
type Header struct {
	// Seq counts packets from 0. The transport carries it: Append and Parse
	// leave it alone.
	Seq uint64
	// Sent is the sender's clock as the packet left.
	Sent Timestamp
	// Receiver is whose report is echoed, if anyone's. Echo is that report's Sent
	// plus the time the sender held it.
	Receiver ReceiverID
	Echo     Timestamp
	// IsCLR says that Receiver is the current limiting receiver.
	IsCLR bool
	// Round numbers the feedback round, modulo 16.
	Round uint8
	// SuppressLossy says that SuppressRate comes from a receiver with loss. Only
	// then does it bind others that have loss.
	SuppressLossy bool
	// SuppressRate is X_supp: receivers that allow more need not report.
	SuppressRate Rate
	// MaxRTT is R_max, the longest that a report takes to be answered.
	MaxRTT time.Duration
}

// Append adds the HeaderSize bytes of h to b.
func (h *Header) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(b, uint32(h.Sent))
	b = binary.BigEndian.AppendUint32(b, uint32(h.Receiver))
	b = binary.BigEndian.AppendUint32(b, uint32(h.Echo))
	b = binary.BigEndian.AppendUint16(b, uint16(h.Round)<<12|EncodeRate(h.SuppressRate))
	return append(b, encodeRTT(h.MaxRTT), flag(h.IsCLR, 0)|flag(h.SuppressLossy, 1))
}

// Parse reads h, but for Seq, from the start of b.
func (h *Header) Parse(b []byte) error {
	if len(b) < HeaderSize {
		return errShortHeader
	}
	h.Sent = Timestamp(binary.BigEndian.Uint32(b))
	h.Receiver = ReceiverID(binary.BigEndian.Uint32(b[4:]))
	h.Echo = Timestamp(binary.BigEndian.Uint32(b[8:]))
	h.Round, h.SuppressRate = b[12]>>4, DecodeRate(binary.BigEndian.Uint16(b[12:]))
	h.MaxRTT = decodeRTT(b[14])
	h.IsCLR, h.SuppressLossy = isSet(b[15], 0), isSet(b[15], 1)
	return nil
}

// Report is a receiver's feedback (2.2.2).
type Report struct {
	Receiver ReceiverID
	// Sent is the receiver's clock as the report left.
	Sent Timestamp
	// Echo is the newest data packet's Sent plus the time the receiver held it.
	Echo Timestamp
	// Round is the newest round that the receiver has seen.
	Round uint8
	// HaveLoss says that Rate comes from the equation. Without it, Rate is twice
	// what arrives.
	HaveLoss bool
	// HaveRTT says that RTT is measured. Without it, RTT is the sender's MaxRTT.
	HaveRTT bool
	// Leave says that the receiver is about to go.
	Leave bool
	// Excused says that the delay on the path is not this group's doing.
	Excused bool
	// Rate is X_r, the rate that the receiver asks for.
	Rate Rate
	// RTT is the round-trip time that Rate was computed with.
	RTT time.Duration
}

// Append adds the ReportSize bytes of r to b.
func (r *Report) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(b, uint32(r.Receiver))
	b = binary.BigEndian.AppendUint32(b, uint32(r.Sent))
	b = binary.BigEndian.AppendUint32(b, uint32(r.Echo))
	b = binary.BigEndian.AppendUint16(b, uint16(r.Round)<<12|EncodeRate(r.Rate))
	return append(b, encodeRTT(r.RTT), flag(r.HaveLoss, 0)|flag(r.HaveRTT, 1)|flag(r.Leave, 2)|flag(r.Excused, 3))
}

// Parse reads r from the start of b.
func (r *Report) Parse(b []byte) error {
	if len(b) < ReportSize {
		return errShortReport
	}
	*r = Report{
		Receiver: ReceiverID(binary.BigEndian.Uint32(b)),
		Sent:     Timestamp(binary.BigEndian.Uint32(b[4:])),
		Echo:     Timestamp(binary.BigEndian.Uint32(b[8:])),
		Round:    b[12] >> 4,
		Rate:     DecodeRate(binary.BigEndian.Uint16(b[12:])),
		RTT:      decodeRTT(b[14]),
		HaveLoss: isSet(b[15], 0),
		HaveRTT:  isSet(b[15], 1),
		Leave:    isSet(b[15], 2),
		Excused:  isSet(b[15], 3),
	}
	if r.Receiver == 0 {
		return errNoReceiver
	}
	return nil
}

func flag(set bool, bit int) byte {
	if set {
		return 1 << bit
	}
	return 0
}

func isSet(flags byte, bit int) bool { return flags>>bit&1 != 0 }
