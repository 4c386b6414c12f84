package signaling_test

import (
	"bytes"
	"fmt"
	"log"

	"github.com/rillcast/rillcast/signaling"
)

func Example() {
	sent, err := signaling.AppendFrame(nil, &signaling.Join{Channel: "news", MaxRate: 2e6})
	if err != nil {
		log.Fatal(err)
	}

	m, err := signaling.ReadFrame(bytes.NewReader(sent), signaling.MaxViewerMessage)
	if err != nil {
		log.Fatal(err)
	}
	if join, ok := m.(*signaling.Join); ok {
		fmt.Println(join.Kind(), join.Channel, "at up to", join.MaxRate)
	}
	// Output: join news at up to 2000 kbit/s
}
