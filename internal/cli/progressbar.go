package cli

import (
	"fmt"
	"io"
	"strings"
	"time"
)

const barWidth = 30

// progressBar shows how far a batch of runs has got: in place on a terminal,
// and elsewhere as a line for each tenth.
type progressBar struct {
	out     io.Writer
	inPlace bool
	start   time.Time
	tenths  int
	shown   int // characters on the terminal's line
}

func newProgressBar(out io.Writer) *progressBar {
	return &progressBar{out: out, inPlace: isTerminal(out), start: time.Now()}
}

func (p *progressBar) show(done, total int) {
	filled := barWidth * done / total
	left := time.Since(p.start) * time.Duration(total-done) / time.Duration(done)
	line := fmt.Sprintf("[%-*s] %d of %d runs, about %v left", barWidth, strings.Repeat("#", filled), done, total, left.Round(time.Second))
	if p.inPlace {
		p.shown = max(p.shown, len(line))
		fmt.Fprintf(p.out, "\r%-*s", p.shown, line)
	} else if tenths := 10 * done / total; tenths > p.tenths {
		p.tenths = tenths
		fmt.Fprintln(p.out, line)
	}
}

func (p *progressBar) clear() {
	if p.shown > 0 {
		fmt.Fprintf(p.out, "\r%*s\r", p.shown, "")
	}
}
