package cli

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rillcast/rillcast/internal/auth"
	"github.com/rillcast/rillcast/internal/driver"
)

const tokenVariable = "RILLCAST_TOKEN"

// credentials are the flags with which a viewer proves itself to a server.
type credentials struct {
	text, file string
	insecure   bool
}

func (c *credentials) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&c.text, "token", "", "the viewer `TOKEN` (default $"+tokenVariable+")")
	flags.StringVar(&c.file, "token-file", "", "read the token from this `FILE`, to keep it out of process lists")
	flags.BoolVar(&c.insecure, "insecure", false, "use no token and no encryption, for a server that does the same")
}

// token returns the token from wherever it was given, or nothing if it was not.
func (c *credentials) token() (string, error) {
	switch {
	case c.insecure && c.text+c.file != "", c.text != "" && c.file != "":
		return "", usagef("give only one of --token, --token-file and --insecure")
	case c.insecure:
		return "", nil
	case c.file == "":
		return strings.TrimSpace(cmp.Or(c.text, os.Getenv(tokenVariable))), nil
	}
	text, err := os.ReadFile(c.file)
	if err != nil {
		return "", fmt.Errorf("--token-file: %w; name the file that holds the output of 'rillcast token'", err)
	}
	return strings.TrimSpace(string(text)), nil
}

func (c *credentials) security() (driver.Security, error) {
	token, err := c.token()
	switch {
	case err != nil:
		return nil, err
	case c.insecure:
		return auth.Insecure{}, nil
	case token == "":
		return nil, auth.ErrNoToken
	}
	return auth.ParseToken(token)
}
