package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/internal/frontend/unit"
	"github.com/isicpud/isicpud/internal/limits"
)

func newUnit() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "unit",
		Short: "Serve run and asm over FastICUE, for test runners and build tools",
		Long: `Serve run and asm over FastICUE 1.0 on standard input and output.

An EXEC names the command in Unit, and gives its arguments as parameters.
docs/fasticue.md has the form of the answer.`,
		Example: `  printf '1 Q | PING FastICUE/1.0\r\n1 Z |\r\n' | isicpud unit`,
		Args:    arguments(0, 0),
	}
	limit := cmd.Flags().Int("limit", limits.Invocations, "the `number` of invocations at once; more get 503")
	cycles := cmd.Flags().Uint64("cycles", limits.UnitCycles, "stop a run that gives no --cycles after `N`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *limit < 1 || *cycles < 1 {
			return usagef("--limit and --cycles must be at least 1")
		}
		worker := unit.Worker{Limit: *limit, Log: cmd.ErrOrStderr(), Units: map[string]unit.Command{
			"run": asUnit(func() *cobra.Command { return newRunUpTo(*cycles) }),
			"asm": asUnit(newAsm, "--output=-"),
		}}
		return blame(worker.Serve(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout()))
	}
	return cmd
}

func asUnit(newCommand func() *cobra.Command, defaults ...string) unit.Command {
	return func(ctx context.Context, args []string, output *unit.Output) int {
		root, cmd := &cobra.Command{Use: "isicpud"}, newCommand()
		root.AddCommand(cmd)
		root.SetOut(output)
		root.SetErr(&output.Errors)
		return execute(ctx, root, slices.Concat([]string{cmd.Name()}, defaults, args))
	}
}
