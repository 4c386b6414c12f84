package module

import (
	"errors"
	"fmt"
	"time"
)

// answerWait is how long a request for a piece may go unanswered.
const answerWait = 2 * time.Second

// transfer is a module being fetched. It asks for one piece at a time, so it
// never fills the queue of the connection that it shares with the control messages.
type transfer struct {
	code    []byte
	askedAt time.Time
}

type delivery struct {
	from string
	message
}

// Hear takes a packet from another server, and never blocks. If it has to drop
// a request or a piece, that is asked for again.
func (k *Keeper) Hear(from string, packet []byte) {
	if m, err := parseMessage(packet); err == nil {
		select {
		case k.inbox <- delivery{from, m}:
		default:
		}
	}
}

func (k *Keeper) receive(from string, m message) {
	channel, code := k.findOffer(m.hash)
	switch {
	case m.kind == pieceKind:
		for _, s := range k.slots {
			if s.transfer != nil && s.Hash == m.hash && int64(m.offset) == int64(len(s.transfer.code)) {
				k.addPiece(s, m.data)
			}
		}
	case m.kind == fetchKind && int64(m.offset) < int64(len(code)):
		rest := code[m.offset:]
		k.host.Tell(from, message{pieceKind, m.hash, m.offset, rest[:min(len(rest), pieceSize)]}.packet())
	case m.kind == failedKind && code != nil:
		k.host.Notice(channel, fmt.Sprintf("%s %.500s", from, m.data))
	}
}

func (k *Keeper) ask(s *slot) {
	s.transfer.askedAt = time.Now()
	k.host.Tell(s.Origin, message{kind: fetchKind, hash: s.Hash, offset: uint32(len(s.transfer.code))}.packet())
}

func (k *Keeper) askAgain(s *slot) {
	if time.Since(s.transfer.askedAt) > answerWait {
		k.ask(s)
	}
}

func (k *Keeper) addPiece(s *slot, piece []byte) {
	code := append(s.transfer.code, piece...)
	if s.transfer.code = code; len(code) < s.Size {
		k.ask(s)
		return
	}
	s.transfer = nil
	if Hash(code) != s.Hash {
		k.fail(s, "refused", errors.New("its code is not what was signed"))
		return
	}
	if err := k.cache.put(code); err != nil {
		k.host.Notice(s.Channel, fmt.Sprintf("module %.12s is not cached, and will be fetched again: %v", s.Hash, err))
	}
	k.start(s, code)
}
