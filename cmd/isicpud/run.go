package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/emulator"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/frontend/screen"
	"github.com/isicpud/isicpud/internal/frontend/unit"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

type runOptions struct {
	emulator.Script
	ceiling                uint64
	machine                config.Machine
	engine                 string
	json                   bool
	screenshot, dumpMemory string
	from, snapshot, record string
}

func newRun() *cobra.Command { return newRunUpTo(0) }

// newRunUpTo takes the most cycles of a run that gives no --cycles, or 0.
func newRunUpTo(ceiling uint64) *cobra.Command {
	o := runOptions{ceiling: ceiling}
	cmd := &cobra.Command{
		Use:   "run PROGRAM [SOURCE...]|--from SNAPSHOT",
		Short: "Run one machine headless, as fast as it goes",
		Long: `Run one machine headless, as fast as it goes, and print its screen.

The run ends at BRK, at a HLT that nothing can wake, at a fault, at --cycles, or
when --until is on the screen. Without --cycles it also ends when the program
loops and only input could change that, as at a prompt. A program that keeps
reading the clock, or has clock interrupts on, runs until Ctrl-C. --rate sets how
many cycles make a second for the devices; it does not slow the run down.

If the screen stays blank or the program faults, a note says what it seemed to
want, and which flag gives that.

The exit status is 0; or 1 for a fault, or an --until that was never seen; or 2
for bad usage or input.`,
		Example: `  isicpud run hello.dasm
  isicpud run admiral.bin --type $'print 6*7\n' --until 42 --cycles 50000000
  isicpud run life.bin --cycles 1000000 --screenshot life.png --json`,
		Args: cobra.ArbitraryArgs,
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

// hostOptions are the options that a snapshot or a recording does not settle.
func (o *runOptions) hostOptions(cmd *cobra.Command) (emulator.Options, error) {
	c := config.Default()
	c.Engine = o.engine
	if err := c.Validate(); err != nil {
		return emulator.Options{}, asFlagError(err)
	}
	warn := func(cause error) { cmd.PrintErrf("isicpud: using the portable engine: %v\n", cause) }
	return emulator.Options{Engine: o.engine, Warn: warn}, nil
}

func (o *runOptions) run(cmd *cobra.Command, args []string) (err error) {
	o.RunAll = cmd.Flags().Changed("cycles") && o.Cycles != bus.Never
	if !o.RunAll {
		o.Cycles = o.ceiling
	}
	m, err := o.build(cmd, args)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, m.Close()) }()
	if o.screenshot != "" && m.Draw(0) == nil {
		return errNoDisplay
	}
	if o.record != "" {
		if err := m.StartRecording(); err != nil {
			return err
		}
	}

	stopProgress := o.showProgress(cmd)
	result, err := m.RunScript(cmd.Context(), o.Script)
	stopProgress()
	if err != nil {
		return err
	}
	if err := errors.Join(o.saveRecording(cmd, m), o.print(cmd, result), o.save(cmd, m)); err != nil {
		return err
	}
	return o.verdict(result)
}

func (o *runOptions) build(cmd *cobra.Command, args []string) (*emulator.Machine, error) {
	options, err := o.hostOptions(cmd)
	if err != nil {
		return nil, err
	}
	switch {
	case o.from == "" && len(args) > 0:
		return o.load(cmd, args, options)
	case o.from != "" && len(args) == 0:
		return o.restore(cmd, options)
	}
	return nil, fmt.Errorf("usage: %s", cmd.UseLine())
}

func (o *runOptions) restore(cmd *cobra.Command, options emulator.Options) (*emulator.Machine, error) {
	if name := changedMachineFlag(cmd.Flags()); name != "" {
		return nil, fmt.Errorf("--%s: a snapshot has its own", name)
	}
	return readFileAs(o.from, func(file []byte) (*emulator.Machine, error) {
		return emulator.Restore(file, options)
	})
}

func (o *runOptions) load(cmd *cobra.Command, files []string, options emulator.Options) (*emulator.Machine, error) {
	if err := spare(files, o.screenshot, o.dumpMemory, o.snapshot, o.record); err != nil {
		return nil, err
	}
	entry := &o.machine
	setProgram(entry, files)
	if err := entry.Validate(); err != nil {
		return nil, asFlagError(err)
	}
	p, err := emulator.Load(entry.ROM, emulator.LoadOptions{
		Endian:  entry.Endian,
		Dialect: entry.Dialect,
		CPU:     plan.ProgramOptions(entry).CPU,
		Sources: entry.Sources,
		Include: entry.Include,
	})
	if err != nil {
		return nil, err
	}
	inferred, notes := plan.InferDevices(entry, p.Words)
	printNotes(cmd, slices.Concat(p.Notes, notes))
	printDiskNotes(cmd, entry.Disk, entry.HardDisk)

	options.Name = entry.BaseName()
	options.Devices = append(entry.AllDevices(), inferred...)
	options.Rate = entry.Rate
	options.Unthrottled = entry.Rate == 0
	options.Disk = entry.Disk
	options.HardDisk = entry.HardDisk
	options.DiskEndian = entry.DiskEndian
	options.TC = entry.IDs == "tc"
	options.Legacy = entry.Legacy
	options.Strict = entry.Strict
	options.Lenient = entry.Lenient
	return emulator.New(p, options)
}

func (o *runOptions) saveRecording(cmd *cobra.Command, m *emulator.Machine) error {
	if o.record == "" {
		return nil
	}
	file, whole, err := m.FinishRecording()
	if err != nil {
		return err
	}
	return writeRecording(cmd, o.record, file, whole)
}

func (o *runOptions) print(cmd *cobra.Command, result emulator.Result) error {
	defer o.printRunNotes(cmd, result.Notes) // after the screen, which they are about
	if o.json {
		return printJSON(cmd, result)
	}
	cmd.PrintErr(imxp.Logged{Values: result.Log, Dropped: result.LogDropped})
	if text := strings.TrimRight(strings.Join(result.Screen, "\n"), "\n"); text != "" {
		if _, err := fmt.Fprintln(cmd.OutOrStdout(), text); err != nil {
			return err
		}
	}
	if result.Stop == emulator.StopWaiting && o.Until == "" { // or else the verdict says so
		cmd.PrintErrf("isicpud: stopped after %d cycles: %s\n", result.Cycles, o.explainWait(result))
	}
	return nil
}

func (o *runOptions) printRunNotes(cmd *cobra.Command, notes []string) {
	if _, inUnit := cmd.OutOrStdout().(*unit.Output); inUnit && o.json {
		return // the JSON has them, and no person is watching
	}
	for _, note := range notes {
		cmd.PrintErrln("isicpud: note:", note)
	}
}

func printJSON(cmd *cobra.Command, value any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func (o *runOptions) explainWait(result emulator.Result) string {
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

// save writes each file that was asked for, even if another fails.
func (o *runOptions) save(cmd *cobra.Command, m *emulator.Machine) error {
	var errs []error
	if o.screenshot != "" {
		errs = append(errs, o.saveScreenshot(cmd, m))
	}
	if o.dumpMemory != "" {
		image := program.Image(m.Read(0, bus.MemoryWords), program.Big)
		errs = append(errs, writeOutput(cmd, o.dumpMemory, image))
	}
	if o.snapshot != "" {
		errs = append(errs, o.saveSnapshot(cmd, m))
	}
	return errors.Join(errs...)
}

func (o *runOptions) saveScreenshot(cmd *cobra.Command, m *emulator.Machine) error {
	picture := m.Draw(0)
	if picture == nil {
		return errNoDisplay
	}
	return writeOutput(cmd, o.screenshot, screen.PNG(picture))
}

func (o *runOptions) saveSnapshot(cmd *cobra.Command, m *emulator.Machine) error {
	file, err := m.Save()
	if err != nil {
		return err
	}
	return writeOutput(cmd, o.snapshot, file)
}

func (o *runOptions) verdict(result emulator.Result) error {
	switch {
	case result.Stop == emulator.StopFault:
		return failure{fmt.Errorf("fault after %d cycles: %s", result.Cycles, result.Fault)}
	case result.Stop == emulator.StopInterrupted:
		return failure{fmt.Errorf("interrupted after %d cycles", result.Cycles)}
	case o.Until != "" && result.Stop == emulator.StopWaiting:
		return failure{fmt.Errorf("%q was never on the screen: stopped after %d cycles: %s", o.Until, result.Cycles, o.explainWait(result))}
	case o.Until != "" && !result.Seen:
		return failure{fmt.Errorf("%q was never on the screen: stopped by %s after %d cycles", o.Until, result.Stop, result.Cycles)}
	}
	return nil
}
