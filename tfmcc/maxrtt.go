package tfmcc

import "time"

const (
	// rttDecay is what remains of a round-trip time after a round, or after
	// maxDecayInterval, in which it was not measured again.
	rttDecay         = 0.85
	maxDecayInterval = time.Second
)

// farthest keeps R_max (3.2). The RFC keeps one number and lowers it by a tenth
// a round, which takes minutes to forget a long queue. This remembers whose the
// longest times are, so that one goes when its receiver corrects it or leaves.
type farthest struct {
	rtt     time.Duration // the largest in entries, within minRTT and maxRTT
	entries [8]struct {
		id  ReceiverID
		rtt time.Duration
	}
	aged Instant
}

// assume starts from a guess, which belongs to nobody and fades fast.
func (f *farthest) assume(now Instant, rtt time.Duration) {
	f.aged = now
	f.entries[0].rtt = min(rtt, maxRTT)
	f.update()
}

func (f *farthest) measure(id ReceiverID, rtt time.Duration) {
	slot := &f.entries[0]
	for i := range f.entries {
		e := &f.entries[i]
		if e.id == id {
			slot = e
			break
		}
		if e.rtt < slot.rtt {
			slot = e
		}
	}
	if slot.id == id || rtt > slot.rtt {
		slot.id, slot.rtt = id, min(rtt, maxRTT)
		f.update()
	}
}

func (f *farthest) forget(id ReceiverID) {
	for i := range f.entries {
		if e := &f.entries[i]; e.id == id {
			e.id, e.rtt = 0, 0
		}
	}
	f.update()
}

// age lets old measurements fade. A receiver that is still as far away speaks
// up once R_max falls short of it.
func (f *farthest) age(now Instant, round time.Duration) {
	if now.Sub(f.aged) < min(round, maxDecayInterval) {
		return
	}
	f.aged = now
	for i := range f.entries {
		e := &f.entries[i]
		if e.id == 0 {
			e.rtt /= 2
		} else {
			e.rtt = scale(e.rtt, rttDecay)
		}
	}
	f.update()
}

func (f *farthest) update() {
	f.rtt = minRTT
	for i := range f.entries {
		f.rtt = max(f.rtt, f.entries[i].rtt)
	}
}
