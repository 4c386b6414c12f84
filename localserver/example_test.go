package localserver_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/rillcast/rillcast/localserver"
)

func Example() {
	dir, err := os.MkdirTemp("", "state")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	config := localserver.DefaultConfig()
	config.Server.Name = "north"
	config.Server.Listen = "127.0.0.1:0"
	config.Server.StateDir = dir
	config.Admin.Listen = "off"
	config.Channels = []localserver.ChannelConfig{{Name: "news", Sources: []string{"-"}}}
	server, err := localserver.New(config)
	if err != nil {
		fmt.Println(err)
		return
	}

	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- server.Run(ctx) }()

	status := server.Status()
	fmt.Println(status.Name, "is the", status.Channels[0].Role, "of", status.Channels[0].Name)

	stop()
	fmt.Println(<-done)
	// Output:
	// north is the origin of news
	// <nil>
}
