// Package fec repairs lost packets from Reed-Solomon parity.
//
// A block is up to MaxBlock packets with consecutive sequence numbers. They
// travel unchanged, and any n parity payloads restore any n of them. Each
// packet counts as a symbol: its length in two bytes, its body, then zeros.
// Parity i is the sum over GF(256) of symbol j times 1/(x_i + j), a Cauchy
// matrix that does not depend on the size of the block. A payload is
//
//	first sequence number (8) | packets (1) | parity index (1) | symbol
//
// The field arithmetic is the reedsolomon library's vector code. Its block
// interface is not used, as that needs an encoder for each shape of block and
// shards padded to one length, and allocates to reconstruct.
package fec

import (
	"encoding/binary"
	"math"

	"github.com/klauspost/reedsolomon"
)

const (
	// MaxBlock is the most packets in a block, and the most parity for one.
	MaxBlock = 32
	// MaxBody is the longest packet that can be protected.
	MaxBody = 1500
	// Overhead is how much longer a parity payload is than its block's longest body.
	Overhead = headerSize + lengthSize

	headerSize = 10
	lengthSize = 2
)

var field reedsolomon.LowLevel

// coefficient returns the weight of a block's packet in one of its parities.
func coefficient(parity, packet int) byte {
	return reedsolomon.Inv(byte(MaxBlock+parity) ^ byte(packet))
}

// setSymbol stores body in symbol's memory, without the trailing zeros.
func setSymbol(symbol, body []byte) []byte {
	if symbol == nil {
		symbol = make([]byte, 0, lengthSize+MaxBody)
	}
	return append(binary.BigEndian.AppendUint16(symbol[:0], uint16(len(body))), body...)
}

const (
	// cleanLoss is the loss below which retransmission alone is the cheaper repair.
	cleanLoss = 0.002
	// residual is the share of blocks that are left to retransmission.
	residual = 0.02
)

// ParityFor returns how much parity a block of packets needs on a path that
// loses that fraction of them: none on a clean path, and at most a quarter as
// many, rounded up.
func ParityFor(packets int, loss float64) int {
	if !(loss >= cleanLoss) || packets <= 0 {
		return 0
	}
	packets, loss = min(packets, MaxBlock), min(loss, 0.5)
	limit := (packets + 3) / 4
	for parity := range limit {
		if beyondRepair(packets, parity, loss) <= residual {
			return parity
		}
	}
	return limit
}

// beyondRepair returns the chance that a block loses more than its parity.
func beyondRepair(packets, parity int, loss float64) float64 {
	n := packets + parity
	term, within := math.Pow(1-loss, float64(n)), 0.0
	for lost := range parity + 1 {
		within += term
		term *= float64(n-lost) / float64(lost+1) * loss / (1 - loss)
	}
	return 1 - within
}
