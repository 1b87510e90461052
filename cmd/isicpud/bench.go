package main

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/frontend/bench"
	"github.com/isicpud/isicpud/internal/limits"
)

// mostCopies is the largest fleet of a program that is tried, unless --machines is given.
const mostCopies = 30_000

type benchOptions struct {
	bench.Options
	program bench.Program
}

func newBench() *cobra.Command {
	var o benchOptions
	cmd := &cobra.Command{
		Use:   "bench PROGRAM|[CASE...]",
		Short: "Measure how many machines this computer can host",
		Long: `Measure how many machines this computer can host.

Given a program, it finds how many copies of that hold their rate. It measures
1,000 copies, and then tries as many as those suggest there is room for, up to
--machines, which for a program is 30,000 by default and at most 100,000. That
takes from three to fifteen minutes. The copies get no input but --type, so a
program with a prompt is measured as it waits there. The cost of each includes
its share of the daemon's own.

Otherwise it measures the project's own cases. All of them take about a quarter
of an hour, 3 GiB of memory and 4 GiB of disk. The ratios to the baseline need a C
compiler.

Either way it starts real daemons on loopback, with a store in the temporary
folder and a checkpoint in every window.

Cases: ` + strings.Join(bench.Names(), ", ") + ".",
		Example: `  isicpud bench game.dasm
  isicpud bench admiral.bin --type $'while true: i=1\n' --machines 5000
  isicpud bench throughput memory --machines 1000 --window 5s`,
		RunE: o.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.IntVar(&o.Machines, "machines", 10_000, "the `number` of machines in a case, with a tenth as many viewers; or the most copies of a program")
	flags.DurationVar(&o.Window, "window", 15*time.Second, "the `time` between checkpoints, and of the shortest measurement")
	flags.StringVar(&o.program.Type, "type", "", "type `text` on each copy of a program; a newline is Return")
	machineFlags(flags, &o.program.Machine)
	return cmd
}

func (o *benchOptions) run(cmd *cobra.Command, args []string) error {
	if o.Machines < 2 || o.Machines > limits.Count || o.Window < 100*time.Millisecond {
		return usagef("--machines must be from 2 to %d, and --window at least 100ms", limits.Count)
	}
	other := slices.IndexFunc(args, func(arg string) bool { return !slices.Contains(bench.Names(), arg) })
	if other < 0 {
		if name := changedMachineFlag(cmd.Flags()); name != "" || o.program.Type != "" {
			return usagef("--%s needs a program: the cases have their own machines", cmp.Or(name, "type"))
		}
		return blame(bench.Run(cmd.Context(), cmd.OutOrStdout(), args, o.Options))
	}
	if _, err := os.Stat(args[other]); errors.Is(err, fs.ErrNotExist) {
		return usagef("invalid argument %q: there is no such file, and the cases are %s", args[other], strings.Join(bench.Names(), ", "))
	}
	if len(args) > 1 {
		return usagef("give one program, or else only cases")
	}
	if err := o.loadProgram(cmd, args[0]); err != nil {
		return err
	}
	if !cmd.Flags().Changed("machines") {
		o.Machines = mostCopies
	}
	return blame(bench.RunProgram(cmd.Context(), cmd.OutOrStdout(), o.program, o.Options))
}

// loadProgram finds what it can of bad input before any daemon starts.
func (o *benchOptions) loadProgram(cmd *cobra.Command, path string) error {
	p := &o.program
	p.ROM = path
	if err := p.Validate(); err != nil {
		return asFlagError(err)
	}
	if p.Rate == 0 {
		return usagef("--rate: a machine with no rate has none to hold")
	}
	hasKeyboard := p.Devices == nil // the default devices do
	for _, name := range p.Devices {
		class, err := devices.Builtin().ByName(name, false)
		if err != nil {
			return usagef("--devices: %v", err)
		}
		hasKeyboard = hasKeyboard || class.Alias == "keyboard"
	}
	switch _, err := keyboard.TypeEvent(p.Type); {
	case err != nil:
		return usagef("--type: %v", err)
	case len(p.Type) > limits.TypeAhead:
		return usagef("--type: a keyboard holds at most %d keys", limits.TypeAhead)
	case p.Type != "" && !hasKeyboard:
		return usagef("--type: the machine has no keyboard")
	}
	blueprint, notes, err := plan.Load(&p.Machine)
	printNotes(cmd, notes)
	p.Words = blueprint.ROM
	p.CPU = config.CPUVersion(blueprint.Inferred.CPU.String())
	return err
}
