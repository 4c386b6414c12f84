package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/rillcast/rillcast/internal/media/mpegts"
)

const (
	// absentAfter is how often another program is described before the first one
	// listed is taken to have been filtered out, as tuners do.
	absentAfter = 3
	maxPrograms = 256
)

// tables follows the PAT and the PMTs, and picks the program. It compares content
// and ignores versions, which a restarted encoder reuses.
type tables struct {
	in      *input
	wanted  int
	pat     []byte
	entries []mpegts.Entry
	sighted map[uint16]int // PMTs of other programs, while none is chosen
	chosen  uint16
	current []byte // the chosen program's PMT; nil until it comes
	overdue bool
}

// tableReader takes the packets of the PAT's PID or of a PMT's.
type tableReader struct {
	mpegts.Sections
	take func([]byte)
}

func (r *tableReader) read(p *mpegts.Packet) { r.Write(p, r.take) }
func (r *tableReader) interrupt()            { r.Reset() }

func (t *tables) reset() {
	*t = tables{in: t.in, wanted: t.wanted, sighted: map[uint16]int{}}
	clear(t.in.routes[:])
	t.in.routes[mpegts.PATPID] = &route{reader: &tableReader{take: t.readPAT}}
}

func (t *tables) readPAT(section []byte) {
	if bytes.Equal(section, t.pat) {
		return
	}
	entries, ok := mpegts.ParsePAT(section)
	if !ok {
		t.countIfDamaged(section)
		return
	}
	t.pat = append(t.pat[:0], section...)
	if lastSection := section[7]; lastSection > 0 {
		for _, old := range t.entries {
			if !slices.ContainsFunc(entries, func(e mpegts.Entry) bool { return e.Program == old.Program }) {
				entries = append(entries, old)
			}
		}
	}
	slices.SortFunc(entries, func(a, b mpegts.Entry) int { return int(a.Program) - int(b.Program) })
	t.entries = entries[:min(len(entries), maxPrograms)]
	if !t.lists(int(t.chosen)) {
		t.chosen = 0
		clear(t.sighted)
	}
	for _, e := range t.entries {
		if e.PMT != mpegts.NullPID && !t.in.carriesTables(e.PMT) {
			t.in.routes[e.PMT] = &route{reader: &tableReader{take: t.readPMT}}
		}
	}
}

func (in *input) carriesTables(pid mpegts.PID) bool {
	if in.routes[pid] == nil {
		return false
	}
	_, ok := in.routes[pid].reader.(*tableReader)
	return ok
}

func (t *tables) readPMT(section []byte) {
	if bytes.Equal(section, t.current) && t.chosen != 0 || len(section) > 2*mpegts.MaxTableSize {
		return
	}
	section = bytes.Clone(section)
	program, ok := mpegts.ParsePMT(section)
	if !ok {
		t.countIfDamaged(section)
		return
	}
	if t.chosen == 0 && t.choose(program.Number) {
		t.chosen = program.Number
		if t.wanted == 0 && len(t.entries) > 1 {
			t.in.warn("the stream has programs %s: taking %d; set the channel's program to choose another", t.choices(), t.chosen)
		}
	}
	if t.chosen != 0 && program.Number == t.chosen {
		t.current = section
		t.in.setProgram(program)
	}
}

func (t *tables) choose(number uint16) bool {
	if !t.lists(int(number)) {
		return false
	}
	if t.wanted != 0 {
		return t.wanted == int(number)
	}
	t.sighted[number]++
	return number == t.entries[0].Program || t.sighted[number] >= absentAfter
}

func (t *tables) countIfDamaged(section []byte) {
	if hasCRC := section[1]&0x80 != 0; hasCRC && !mpegts.Intact(section) {
		t.in.stats.Malformed++
	}
}

func (t *tables) lists(number int) bool {
	return slices.ContainsFunc(t.entries, func(e mpegts.Entry) bool { return int(e.Program) == number })
}

func (t *tables) choices() string {
	var numbers []string
	for _, e := range t.entries {
		numbers = append(numbers, strconv.Itoa(int(e.Program)))
	}
	return strings.Join(numbers, ", ")
}

// err says why no program has been found.
func (t *tables) err(final bool) error {
	switch {
	case len(t.entries) > 0 && t.wanted != 0 && !t.lists(t.wanted):
		return fmt.Errorf("the stream has no program %d: choose from %s", t.wanted, t.choices())
	case final || t.overdue:
		return errors.New("the stream does not describe its program: have the encoder or tuner send the PAT and PMT")
	}
	return nil
}
