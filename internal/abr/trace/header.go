package trace

import (
	"errors"
	"regexp"
	"strings"

	"github.com/rillcast/rillcast/internal/unit"
)

// columns says how to read the two cells of a sample.
type columns struct {
	swapped bool
	second  float64 // the time column's unit
	rate    unit.Rate
}

var (
	timeName  = regexp.MustCompile(`(?i)^(t|s|ms)$|time|^sec|^milli|elapsed`)
	timeMilli = regexp.MustCompile(`(?i)(^|[^a-z])(ms|msec|millis|milliseconds?)($|[^a-z])`)
	rateBits  = regexp.MustCompile(`(?i)(?:^|[^a-z])([kmg]?)(?:bps|b/s|bits?)(?:$|[^a-z]|ps)`)
	rateBytes = regexp.MustCompile(`(?i:byte)|[kKMG]B(/s|ps)`)
)

// isHeading tells a title or a header from a sample, even a damaged one.
func isHeading(cells []string) bool {
	return !isNumber(cells[0]) && (len(cells) != 2 || !isNumber(cells[1])) && !strings.ContainsAny(cells[0][:1], "0123456789")
}

// readHeader takes the order and units from a line that names the columns, and ignores any other.
func (c *columns) readHeader(cells []string) error {
	if len(cells) < 2 {
		return nil
	}
	// Blanks may have parted a name from its unit, so whole lines are searched.
	line := strings.Join(cells, " ")
	if !timeName.MatchString(cells[0]) && !timeName.MatchString(cells[len(cells)-1]) {
		return nil
	}
	if rateBytes.MatchString(line) {
		return errors.New("the header speaks of bytes: give the bandwidth in Mbit/s or kbit/s")
	}
	*c = columns{swapped: len(cells) == 2 && !timeName.MatchString(cells[0]), second: 1, rate: unit.Mbps}
	if timeMilli.MatchString(line) {
		c.second = 1e-3
	}
	if match := rateBits.FindStringSubmatch(line); match != nil {
		c.rate = map[string]unit.Rate{"": 1, "k": unit.Kbps, "m": unit.Mbps, "g": unit.Gbps}[strings.ToLower(match[1])]
	}
	return nil
}
