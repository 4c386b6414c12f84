package tfmcc

import (
	"slices"
	"testing"
	"time"
)

// feed is a stream of one packet a millisecond, to a receiver 20 ms away.
type feed struct {
	*Receiver
	next uint64
}

func newFeed() *feed { return &feed{Receiver: NewReceiver(ReceiverConfig{ID: 1, RTT: 20 * ms})} }

func (f *feed) now() Instant { return epoch.Add(time.Duration(f.next) * ms) }

func (f *feed) deliver(seq uint64) {
	f.next = max(f.next, seq+1)
	sent := TimestampOf(epoch.Add(time.Duration(seq) * ms))
	f.OnData(f.now(), &Header{Seq: seq, Sent: sent, MaxRTT: 40 * ms, SuppressRate: DecodeRate(maxRateCode)}, fullPacket)
}

// upTo delivers the packets before end, but for those lost.
func (f *feed) upTo(end uint64, lost ...uint64) {
	for seq := f.next; seq < end; seq++ {
		if !slices.Contains(lost, seq) {
			f.deliver(seq)
		}
	}
}

func (f *feed) intervals() (packets []float64) {
	for _, c := range f.history.closed[:f.history.n] {
		packets = append(packets, c.packets)
	}
	return packets
}

func near[T ~float64 | ~int64](t *testing.T, what string, got, want T) {
	t.Helper()
	within(t, what, got, want-want/50, want+want/50)
}

func TestEquation(t *testing.T) {
	near(t, "100 ms, 1%", Equation(1316, 100*ms, 0.01), 1.18*mbps)
	near(t, "1 ms, 10%", Equation(1316, ms, 0.1), 18.6*mbps)
	near(t, "1 ms, 30%", Equation(1316, ms, 0.3), 2.05*mbps)
	near(t, "inverse", intervalFor(1316, ms, 5.65*mbps), 5)
}

func TestReorderingAndDuplicatesAreNotLoss(t *testing.T) {
	f := newFeed()
	for _, seq := range []uint64{0, 2, 2, 3, 3, 1, 1, 0, 6, 5, 4, 8, 9} {
		if f.deliver(seq); f.HaveLoss() {
			t.Fatalf("loss at packet %d", seq)
		}
	}
	if f.deliver(10); !f.HaveLoss() {
		t.Error("three later packets did not make a loss")
	}
}

func TestLossesWithinARoundTripAreOneEvent(t *testing.T) {
	f := newFeed()
	f.upTo(1000, 500, 501, 510, 519, 525, 540, 625)
	if got := f.intervals(); len(got) != 3 || got[0] != 100 || got[1] != 25 {
		t.Errorf("intervals %v, want 100, 25 and the seed", got)
	}
}

func TestLongGapIsSeveralEvents(t *testing.T) {
	f := newFeed()
	f.upTo(500)
	f.next = 900
	f.upTo(910)
	if got := f.intervals(); len(got) != 4 || got[0] != 21 {
		t.Errorf("intervals %v after a lone gap, want half a history, a round trip apart", got)
	}
	f.next = 1300
	f.upTo(1310)
	within(t, "mean interval after a second gap", 1/f.LossEventRate(), 21, 23)
}

func TestFirstLossKeepsTheReceiveRate(t *testing.T) {
	f := newFeed()
	f.upTo(500)
	near(t, "rate without loss", f.Rate(f.now()), 24*mbps)
	f.upTo(505, 500)
	near(t, "rate after one", f.Rate(f.now()), 12*mbps)
}

func TestFirstRTTCorrectsTheSeed(t *testing.T) {
	f := &feed{Receiver: NewReceiver(ReceiverConfig{ID: 1})}
	f.upTo(505, 500)
	now := TimestampOf(f.now())
	f.OnData(f.now(), &Header{Seq: 505, Sent: now, Receiver: 1, Echo: now.Add(-15 * ms)}, fullPacket)
	near(t, "RTT", f.RTT(), 15*ms)
	near(t, "rate", f.Rate(f.now()), 12*mbps)
}

func TestWeightsAndDiscounting(t *testing.T) {
	f := newFeed()
	f.upTo(1000, 100, 200, 300, 400, 500, 600, 700, 800, 900, 950)
	const mean = (50 + 5*100) / 6.0
	near(t, "mean interval", 1/f.LossEventRate(), mean)
	// Behind an open interval the others weigh 5 in all, and their sum is 450.
	f.upTo(950 + 150)
	near(t, "with the open interval", 1/f.LossEventRate(), (150+450)/6.0)
	f.upTo(950 + 550)
	near(t, "discounted to a third", 1/f.LossEventRate(), (550+450/3.0)/(1+5/3.0))
	f.upTo(2960, 2950)
	near(t, "discounted to the bound, for good", 1/f.LossEventRate(), (2000+450/4.0)/(1+5/4.0))
}

func TestMarkCountsAsLoss(t *testing.T) {
	f := newFeed()
	f.upTo(100)
	if f.OnMark(f.now()); !f.HaveLoss() {
		t.Error("no loss")
	}
}

func TestOutageClearsLoss(t *testing.T) {
	f := newFeed()
	f.upTo(100, 50)
	f.next = 3000
	if f.upTo(3100); f.HaveLoss() {
		t.Error("loss outlived three seconds without data")
	}
}

func TestReportsStopWithTheData(t *testing.T) {
	f := newFeed()
	if f.upTo(10); f.Wake() != Never {
		t.Errorf("a report is due %v after the last packet", f.Wake().Sub(f.now()))
	}
	if f.upTo(250); f.Wake() > f.now() {
		t.Error("no report is due after a whole round")
	}
}

func TestOverheardReportSuppresses(t *testing.T) {
	f := newFeed()
	f.upTo(250, 200)
	for _, c := range []struct {
		other Report
		due   bool
	}{
		{Report{Receiver: 2, Rate: kbps}, true},
		{Report{Receiver: 2, Rate: 100 * mbps, HaveLoss: true}, true},
		{Report{Receiver: 2, Rate: kbps, HaveLoss: true, Round: 15}, true},
		{Report{Receiver: 2, Rate: kbps, HaveLoss: true}, false},
	} {
		if f.Overhear(f.now(), c.other); (f.Wake() != Never) != c.due {
			t.Errorf("after %+v, want a report due: %v", c.other, c.due)
		}
	}
}

// exchange returns a function that passes one packet, losing one in a hundred,
// and any report.
func exchange() func() {
	now := epoch
	s, r := NewSender(now, SenderConfig{RTT: minRTT}), NewReceiver(ReceiverConfig{ID: 1})
	b := make([]byte, 0, HeaderSize)
	return func() {
		now = now.Add(ms)
		h := s.Stamp(now, fullPacket)
		if h.Parse(h.Append(b)) == nil && h.Seq%100 != 50 {
			r.OnData(now, &h, fullPacket)
		}
		if report, ok := r.Feedback(now); ok && report.Parse(report.Append(b)) == nil {
			s.OnReport(now, report)
		}
	}
}

func TestNothingAllocates(t *testing.T) {
	packet := exchange()
	if n := testing.AllocsPerRun(1, func() {
		for range 5000 {
			packet()
		}
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkExchange(b *testing.B) {
	packet := exchange()
	for b.Loop() {
		packet()
	}
}

func BenchmarkOnData(b *testing.B) {
	f := newFeed()
	for b.Loop() {
		f.deliver(f.next)
	}
}
