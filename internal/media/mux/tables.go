package mux

import (
	"bytes"

	"github.com/rillcast/rillcast/internal/media"
	"github.com/rillcast/rillcast/internal/media/mpegts"
	"github.com/rillcast/rillcast/internal/media/payload"
)

// tables writes the PAT and the PMT.
type tables struct {
	source   []byte // the Program of the latest key
	number   uint16
	version  byte
	pat, pmt []byte
	written  media.Ticks

	patWriter, pmtWriter mpegts.Writer
}

func newTables() tables {
	return tables{patWriter: mpegts.Writer{PID: mpegts.PATPID}, pmtWriter: mpegts.Writer{PID: payload.TablePID}}
}

// set puts a changed program in force. It keeps the first one's number, since
// players hold on to that.
func (t *tables) set(source []byte, program mpegts.Program) {
	if t.source = bytes.Clone(source); t.pat == nil {
		t.number = max(1, program.Number)
		t.pat = mpegts.PAT(0, mpegts.Entry{Program: t.number, PMT: payload.TablePID})
	}
	program.Number = t.number
	if t.pmt != nil && !bytes.Equal(t.pmt, program.PMT(t.version)) {
		t.version++
	}
	t.pmt = program.PMT(t.version)
}

func (t *tables) append(dst []byte, now media.Ticks) []byte {
	t.written = now
	return t.pmtWriter.AppendSection(t.patWriter.AppendSection(dst, t.pat), t.pmt)
}
