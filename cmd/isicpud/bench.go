package main

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/internal/bench"
)

func newBench() *cobra.Command {
	var o bench.Options
	cmd := &cobra.Command{
		Use:   "bench [CASE...]",
		Short: "Measure how many machines this computer can host",
		Long: `Measure how many machines this computer can host.

Each case starts real daemons on loopback, with a store in the temporary folder
and a checkpoint in every window. All the cases take about ten minutes, 2 GiB of
memory and 4 GiB of disk. The ratio to the baseline needs a C compiler.

Cases: ` + strings.Join(bench.Names(), ", ") + ".",
		Example:   "  isicpud bench\n  isicpud bench throughput memory --machines 1000 --window 5s",
		ValidArgs: bench.Names(),
		Args:      cobra.OnlyValidArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if o.Machines < 2 || o.Window < 100*time.Millisecond {
				return usagef("--machines must be at least 2, and --window at least 100ms")
			}
			return blame(bench.Run(cmd.Context(), cmd.OutOrStdout(), args, o))
		},
	}
	cmd.Flags().IntVar(&o.Machines, "machines", 10_000, "the `number` of machines; a tenth as many viewers")
	cmd.Flags().DurationVar(&o.Window, "window", 15*time.Second, "the `time` of each measurement")
	return cmd
}
