package client_test

import (
	"context"
	"io"
	"log"
	"os"

	"github.com/rillcast/rillcast/client"
)

// This writes a channel to standard output, at 2 Mbit/s or less.
func ExampleJoin() {
	stream, err := client.Join(context.Background(), client.Config{
		Channel: "lecture",
		Servers: []string{"tv1.example.edu", "tv2.example.edu"},
		Token:   os.Getenv("RILLCAST_TOKEN"),
		MaxRate: 2_000_000,
	})
	if err != nil {
		log.Fatal(err)
	}
	defer stream.Close()

	if _, err := io.Copy(os.Stdout, stream); err != nil {
		log.Print(err)
	}
}
