// Command rillcast serves, watches and simulates adaptive live video over IP multicast.
package main

import (
	"os"

	"github.com/rillcast/rillcast/internal/cli"
)

func main() { os.Exit(cli.Main()) }
