package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

func newCreate() *cobra.Command {
	var entry config.Machine
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "create PROGRAM [SOURCE...]",
		Short: "Make a machine on a server from a local program, and start it",
		Long: `Make a machine on a server from a local program, start it, and print its name.

Its disks are copied to the server.`,
		Example:           "  isicpud create life.dasm\n  isicpud create admiral.bin --name mine --disk work.img --rate 1000000",
		Args:              arguments(1, anyNumber),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault),
	}
	cmd.Flags().StringVar(&entry.Name, "name", "", "the machine's `name` (default: the program's)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the machine as JSON")
	cmd.Flags().BoolVarP(&entry.Debug, "debug", "D", false, "wait before the first instruction, and pause at BRK")
	machineFlags(cmd.Flags(), &entry)
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		setProgram(&entry, args)
		m, err := createMachine(cmd, c, &entry)
		switch {
		case err != nil:
			return err
		case asJSON:
			return printJSON(cmd, m)
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), label(m))
		return err
	})
}

func createMachine(cmd *cobra.Command, c *client.Client, entry *config.Machine) (m imxp.Machine, err error) {
	if err := entry.Validate(); err != nil {
		return m, usageError{asFlagError(err)}
	}
	p, err := program.Load(entry.ROM, plan.ProgramOptions(entry))
	if err != nil {
		return m, usageError{err}
	}
	inferred, notes := plan.InferDevices(entry, p.Words)
	printNotes(cmd, slices.Concat(p.Notes, notes))
	images := map[string]diskImage{} // by drive
	for drive, path := range map[string]string{"": entry.Disk, "harddisk": entry.HardDisk} {
		if path != "" {
			if images[drive], err = readDiskImage(cmd, path, entry.DiskEndian); err != nil {
				return m, err
			}
		}
	}

	ctx := cmd.Context()
	sourceMap := p.Map()
	if len(sourceMap) > limits.RequestBytes/2 {
		sourceMap = (&asm.Program{Symbols: p.Symbols}).Map() // isicpud debug --map can supply the lines
	}
	m, err = c.CreateMachine(ctx, imxp.MachineSpec{
		Name:    entry.BaseName(),
		Program: program.Image(p.Words, program.Big),
		File:    "program.bin",
		Map:     sourceMap,
		Endian:  program.Big,
		CPU:     p.CPU.String(),
		Rate:    &entry.Rate,
		Devices: append(entry.AllDevices(), inferred...),
		IDs:     entry.IDs,
		Legacy:  entry.Legacy,
		Lenient: entry.Lenient,
		Debug:   entry.Debug,
		Strict:  entry.Strict,
		Stopped: len(images) > 0,
	})
	if err != nil || len(images) == 0 {
		return m, suggestName(err)
	}
	for drive, image := range images {
		if blank, missing := findDisk(m, drive); missing == nil {
			err = errors.Join(err, writeImage(ctx, c, blank.ID, image))
		} else if err == nil {
			_, err = insertImage(ctx, c, m, drive, image)
		}
	}
	if err == nil {
		err = c.Start(ctx, m.ID) // only now, so that it finds its disks as it boots
	}
	if err != nil {
		return m, errors.Join(err, c.DeleteMachine(ctx, m.ID))
	}
	return c.Machine(ctx, label(m))
}

func suggestName(err error) error {
	if errors.Is(err, imxp.ErrLoaded) {
		return fmt.Errorf("%w; choose another name with --name", err)
	}
	return err
}
