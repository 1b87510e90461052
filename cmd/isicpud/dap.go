package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/internal/frontend/dap"
)

func newDAP() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dap",
		Short: "Be an editor's debugger, over the Debug Adapter Protocol",
		Long: `Speak the Debug Adapter Protocol on standard input and output.

An editor starts this. "launch" takes "program", and "attach" takes "machine" and
"server". docs/debugging.md has the set-up for VS Code and Neovim.`,
		Example:           "  isicpud dap",
		Args:              arguments(0, 0),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	defaults := addRemoteFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return dap.Serve(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout(), func(ctx context.Context, server string, o client.Options) (*client.Client, error) {
			o.Token, o.Pin = cmp.Or(o.Token, defaults.options.Token), cmp.Or(o.Pin, defaults.options.Pin)
			return (&remote{cmp.Or(server, defaults.server), o}).dial(ctx)
		})
	}
	return cmd
}
