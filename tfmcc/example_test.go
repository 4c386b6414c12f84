package tfmcc_test

import (
	"fmt"
	"time"

	"github.com/rillcast/rillcast/tfmcc"
)

// A sender with data to spare settles on what the worse of two paths allows.
func Example() {
	const size = 1500
	var now tfmcc.Instant
	var pacer tfmcc.Pacer
	sender := tfmcc.NewSender(now, tfmcc.SenderConfig{InitialRate: 1e6, RTT: 50 * time.Millisecond})
	clean := tfmcc.NewReceiver(tfmcc.ReceiverConfig{ID: 1})
	lossy := tfmcc.NewReceiver(tfmcc.ReceiverConfig{ID: 2})

	for range 10_000 {
		now = max(now, pacer.Next())
		header := sender.Stamp(now, size)
		pacer.Sent(now, size, sender.Rate())

		clean.OnData(now, &header, size)
		if header.Seq%50 != 49 {
			lossy.OnData(now, &header, size)
		}
		// A real receiver calls Feedback at the time that Wake gives.
		for _, receiver := range []*tfmcc.Receiver{clean, lossy} {
			if report, ok := receiver.Feedback(now); ok {
				sender.OnReport(now, report)
			}
		}
	}

	limiting, _ := sender.CLR()
	fmt.Printf("receiver %d, with %.0f%% loss, limits the group to %.0f Mbit/s\n",
		limiting, 100*lossy.LossEventRate(), sender.Rate()/1e6)
	// Output: receiver 2, with 2% loss, limits the group to 9 Mbit/s
}
