package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/emulation/headless"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/frontend/screen"
	"github.com/isicpud/isicpud/internal/storage/replay"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/toolchain/program"
	"github.com/isicpud/isicpud/objects"
)

type runOptions struct {
	headless.Options
	machine                config.Machine
	engine                 string
	json                   bool
	screenshot, dumpMemory string
	from, snapshot, record string
}

func newRun() *cobra.Command { return newRunUpTo(0) }

// newRunUpTo takes the most cycles of a run that gives no --cycles, or 0.
func newRunUpTo(ceiling uint64) *cobra.Command {
	o := runOptions{Options: headless.Options{Ceiling: ceiling}}
	cmd := &cobra.Command{
		Use:   "run PROGRAM|--from SNAPSHOT",
		Short: "Run one machine headless, as fast as it goes",
		Long: `Run one machine headless, as fast as it goes, and print its screen.

The run ends at BRK, at a HLT that nothing can wake, at a fault, at --cycles, or
when --until is on the screen. Without --cycles it also ends when the program
loops and only input could change that, as at a prompt. A program that keeps
reading the clock, or has clock interrupts on, runs until Ctrl-C. --rate sets how
many cycles make a second for the devices; it does not slow the run down.

The exit status is 0; or 1 for a fault, or an --until that was never seen; or 2
for bad usage or input.`,
		Example: `  isicpud run hello.dasm
  isicpud run admiral.bin --type $'print 6*7\n' --until 42 --cycles 50000000
  isicpud run life.bin --cycles 1000000 --screenshot life.png --json`,
		Args: arguments(0, 1),
		RunE: o.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Uint64Var(&o.Cycles, "cycles", 0, "stop after `N` cycles")
	flags.StringVar(&o.Until, "until", "", "stop when `text` is on the screen")
	flags.StringVar(&o.Type, "type", "", "type `text` as the program takes it; a newline is Return")
	o.outputFlags(flags)
	flags.StringVar(&o.from, "from", "", "start from a snapshot `file`")
	flags.StringVar(&o.record, "record", "", "record the run in a `file`, for isicpud replay")
	machineFlags(flags, &o.machine)
	return cmd
}

// outputFlags are shared with replay.
func (o *runOptions) outputFlags(flags *pflag.FlagSet) {
	flags.BoolVar(&o.json, "json", false, "print the result as JSON")
	flags.StringVar(&o.screenshot, "screenshot", "", "save the screen as a PNG `file`")
	flags.StringVar(&o.dumpMemory, "dump-memory", "", "save all 65,536 words to a big-endian `file`")
	flags.StringVar(&o.snapshot, "snapshot", "", "save the machine as it ends to a `file`")
	flags.StringVar(&o.engine, "engine", "", "`engine`: native or portable (default: the fastest that runs here)")
}

func chooseEngine(cmd *cobra.Command, name string) dcpu.Engine {
	engine, err := dcpu.NewEngine(name)
	if err != nil {
		cmd.PrintErrf("isicpud: using the portable engine: %v\n", err)
	}
	return engine
}

// localRegistry is a registry for machines that the command itself runs.
func localRegistry(cmd *cobra.Command, engineName string) (*objects.Registry, error) {
	c := config.Default()
	c.Engine = engineName
	if err := c.Validate(); err != nil {
		return nil, asFlagError(err)
	}
	return objects.New(objects.Options{Engine: chooseEngine(cmd, engineName)}), nil
}

func (o *runOptions) run(cmd *cobra.Command, args []string) (err error) {
	if !cmd.Flags().Changed("cycles") {
		o.Cycles = bus.Never
	}
	if o.engine == "" {
		o.engine, o.Faster = "portable", func() dcpu.Engine { return chooseEngine(cmd, "") }
	}
	registry, err := localRegistry(cmd, o.engine)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, registry.Close()) }()
	id, err := o.build(cmd, registry, args)
	if err != nil {
		return err
	}
	var recorder *replay.Recorder
	if o.record != "" {
		if recorder, err = replay.Record(registry, id); err != nil {
			return err
		}
	}
	var result headless.Result
	if err := registry.Drive(id, func(m *machine.Machine) (err error) {
		if o.screenshot != "" && headless.Display(m) == nil {
			return errNoDisplay
		}
		defer o.showProgress(cmd)()
		result, err = headless.Run(cmd.Context(), m, o.Options)
		return err
	}); err != nil {
		return err
	}
	if recorder != nil {
		file, whole := recorder.Finish()
		err = writeRecording(cmd, o.record, file, whole)
	}
	return cmp.Or(errors.Join(err, o.print(cmd, result), o.save(cmd, registry, id)), o.verdict(result))
}

func (o *runOptions) build(cmd *cobra.Command, registry *objects.Registry, args []string) (uint32, error) {
	if (o.from == "") == (len(args) == 0) {
		return 0, fmt.Errorf("usage: %s", cmd.UseLine())
	}
	if o.from != "" {
		if name := changedMachineFlag(cmd.Flags()); name != "" {
			return 0, fmt.Errorf("--%s: a snapshot has its own", name)
		}
		saved, err := readFileAs(o.from, snapshot.Decode)
		if err != nil {
			return 0, err
		}
		id, err := registry.Import(saved, objects.ImportOptions{})
		if err != nil {
			err = fmt.Errorf("%s: %w", o.from, err)
		}
		return id, err
	}
	o.machine.ROM = args[0]
	if err := spare(args[0], o.screenshot, o.dumpMemory, o.snapshot, o.record); err != nil {
		return 0, err
	}
	if err := o.machine.Validate(); err != nil {
		return 0, asFlagError(err)
	}
	blueprint, notes, err := plan.Load(&o.machine)
	if printNotes(cmd, notes); err != nil {
		return 0, err
	}
	return registry.Build(blueprint)
}

func (o *runOptions) print(cmd *cobra.Command, result headless.Result) error {
	if o.json {
		return printJSON(cmd, result)
	}
	cmd.PrintErr(imxp.Logged{Values: result.Log, Dropped: result.LogDropped})
	if text := strings.TrimRight(strings.Join(result.Screen, "\n"), "\n"); text != "" {
		if _, err := fmt.Fprintln(cmd.OutOrStdout(), text); err != nil {
			return err
		}
	}
	if result.Stop == headless.Waiting && o.Until == "" { // or else the verdict says so
		cmd.PrintErrf("isicpud: stopped after %d cycles: %s\n", result.Cycles, o.explainWait(result))
	}
	return nil
}

func printJSON(cmd *cobra.Command, value any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func (o *runOptions) explainWait(result headless.Result) string {
	const inVain = "the program is waiting for input that will not come"
	switch {
	case result.KeysLeft > 0:
		return fmt.Sprintf("%s, and has not taken the last %d of the typed keys", inVain, result.KeysLeft)
	case result.HasKeyboard && o.Type == "":
		return inVain + "; --type gives it keys"
	}
	return inVain
}

var errNoDisplay = errors.New("--screenshot: the machine has no display")

func (o *runOptions) save(cmd *cobra.Command, registry *objects.Registry, id uint32) error {
	err := registry.Drive(id, func(m *machine.Machine) (err error) {
		if display := headless.Display(m); o.screenshot != "" && display == nil {
			err = errNoDisplay
		} else if o.screenshot != "" {
			err = writeOutput(cmd, o.screenshot, screen.PNG(display.Draw(m.Bus.Memory, 0)))
		}
		if o.dumpMemory != "" {
			err = errors.Join(err, writeOutput(cmd, o.dumpMemory, program.Image(m.Bus.Memory[:], program.Big)))
		}
		return err
	})
	if o.snapshot == "" {
		return err
	}
	file, failed := registry.Save(id, nil)
	if failed == nil {
		failed = writeOutput(cmd, o.snapshot, file)
	}
	return errors.Join(err, failed)
}

func (o *runOptions) verdict(result headless.Result) error {
	switch {
	case result.Stop == headless.Fault:
		return failure{fmt.Errorf("fault after %d cycles: %s", result.Cycles, result.Fault)}
	case result.Stop == headless.Interrupted:
		return failure{fmt.Errorf("interrupted after %d cycles", result.Cycles)}
	case o.Until != "" && result.Stop == headless.Waiting:
		return failure{fmt.Errorf("%q was never on the screen: stopped after %d cycles: %s", o.Until, result.Cycles, o.explainWait(result))}
	case o.Until != "" && !result.Seen:
		return failure{fmt.Errorf("%q was never on the screen: stopped by %s after %d cycles", o.Until, result.Stop, result.Cycles)}
	}
	return nil
}
