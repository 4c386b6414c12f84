package cli

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/rillcast/rillcast/internal/module"
)

func attachCommand() *cobra.Command {
	var target adminFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "attach CHANNEL FILE",
		Short: "Let a WebAssembly module choose the pictures that a channel's viewers get",
		Long: `Attach a WebAssembly module to a channel at its origin, which tries it, signs it and
hands it to every server that takes the channel. It stays attached across restarts.`,
		Example: "  rillcast attach lecture slides.wasm",
		Args:    exactArgs("CHANNEL", "FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := target.client()
			if err != nil {
				return err
			}
			if info, err := os.Stat(args[1]); err == nil && info.Size() > module.MaxSize {
				return fmt.Errorf("%s is larger than the %d MiB that a module may be", args[1], module.MaxSize>>20)
			}
			code, err := os.ReadFile(args[1])
			if err != nil {
				return fmt.Errorf("%w: check the path and its permissions", err)
			}
			a, err := client.Attach(cmd.Context(), args[0], code)
			if err != nil {
				return err
			}
			return printAnswer(cmd, asJSON, a, fmt.Sprintf("Module %.12s is attached to %s.\n", a.Module, a.Channel))
		},
	}
	target.add(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func detachCommand() *cobra.Command {
	var target adminFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "detach CHANNEL",
		Short:   "Take a channel's module away, and go back to the built-in adjuster",
		Example: "  rillcast detach lecture",
		Args:    exactArgs("CHANNEL"),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := target.client()
			if err != nil {
				return err
			}
			a, err := client.Detach(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return printAnswer(cmd, asJSON, a, fmt.Sprintf("The built-in adjuster has %s.\n", a.Channel))
		},
	}
	target.add(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
