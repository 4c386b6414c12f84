package cli

import (
	"cmp"
	"encoding/json"
	"io"
	"net"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rillcast/rillcast/internal/admin"
	"github.com/rillcast/rillcast/internal/admin/terminal"
	"github.com/rillcast/rillcast/internal/hostport"
)

func statusCommand() *cobra.Command {
	var target adminFlags
	var asJSON, all bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show a server's groups, viewers, rates and latest decisions",
		Args:  exactArgs(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := target.client()
			if err != nil {
				return err
			}
			s, err := client.Status(cmd.Context())
			if err != nil {
				return err
			}
			return printAnswer(cmd, asJSON, s, terminal.Status(s, all))
		},
	}
	target.add(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print everything as JSON")
	cmd.Flags().BoolVar(&all, "all", false, "list every viewer and every remembered decision")
	return cmd
}

// adminFlags say which server's admin port a command calls.
type adminFlags struct{ addr, token string }

func (f *adminFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.addr, "admin", "127.0.0.1:"+strconv.Itoa(hostport.Admin), "the server's admin address, `IP:PORT`")
	cmd.Flags().StringVar(&f.token, "token", "", "an admin `TOKEN`, needed except on loopback (default $RILLCAST_ADMIN_TOKEN)")
}

func (f *adminFlags) client() (admin.Client, error) {
	client := admin.Client{Addr: f.addr, Token: strings.TrimSpace(cmp.Or(f.token, os.Getenv("RILLCAST_ADMIN_TOKEN")))}
	if strings.HasPrefix(f.addr, "http://") || strings.HasPrefix(f.addr, "https://") {
		return client, nil
	}
	host, port, err := hostport.Split(f.addr, hostport.Admin)
	if err != nil {
		return client, usagef("--admin: %w", err)
	}
	if host == "0.0.0.0" {
		host = "127.0.0.1"
	}
	client.Addr = net.JoinHostPort(host, strconv.Itoa(int(port)))
	return client, nil
}

// printAnswer writes a command's answer for programs or for people.
func printAnswer(cmd *cobra.Command, asJSON bool, value any, text string) error {
	if !asJSON {
		_, err := io.WriteString(cmd.OutOrStdout(), text)
		return err
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
