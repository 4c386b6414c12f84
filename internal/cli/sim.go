package cli

import "github.com/spf13/cobra"

func simCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "sim", Short: "Run the production logic on a virtual network"}
	cmd.AddCommand(simABRCommand())
	for _, e := range experiments() {
		cmd.AddCommand(e.command())
	}
	return cmd
}
