package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/imagefile"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

func newAsm() *cobra.Command {
	var output, listing, symbols, endian string
	var entry config.Machine
	cmd := &cobra.Command{
		Use:   "asm SOURCE...",
		Short: "Assemble a program",
		Long: `Assemble a program, in the syntax of most DCPU-16 assemblers.

Several sources are assembled as if they were joined, in order.
A file called - is standard output. Mistakes give exit status 2.`,
		Example: `  isicpud asm game.dasm -o game.bin
  isicpud asm game.dasm --listing - --map game.map
  isicpud asm main.dasm screen.dasm -I lib`,
		Args: arguments(1, anyNumber),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&output, "output", "o", "", "`file` for the image (default: the first SOURCE, with .bin)")
	flags.StringVar(&endian, "endian", program.Big, "byte `order` of the image: big or little")
	flags.StringVar(&listing, "listing", "", "`file` for the source beside its addresses and words")
	flags.StringVar(&symbols, "map", "", "`file` for the symbols and source lines, as JSON")
	dialectFlag(flags, &entry.Dialect)
	includeFlag(flags, &entry.Include)
	cpuFlag(flags, &entry.CPU)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := checkEndian(endian); err != nil {
			return err
		}
		setProgram(&entry, args)
		p, err := program.Assemble(entry.ROM, plan.ProgramOptions(&entry))
		if err != nil {
			return err
		}
		printNotes(cmd, p.Notes)
		if output == "" {
			output = strings.TrimSuffix(args[0], filepath.Ext(args[0])) + ".bin"
		}
		if err := spare(args, output, listing, symbols); err != nil {
			return text.PrintableError(err)
		}
		err = writeOutput(cmd, output, program.Image(p.Words, endian))
		if listing != "" {
			err = errors.Join(err, writeText(cmd, listing, []byte(p.Listing())))
		}
		if symbols != "" {
			err = errors.Join(err, writeText(cmd, symbols, append(p.Map(), '\n')))
		}
		return text.PrintableError(err)
	}
	return cmd
}

func newDisasm() *cobra.Command {
	var output, endian string
	var cpu config.CPUVersion
	cmd := &cobra.Command{
		Use:     "disasm FILE",
		Short:   "Disassemble an image, into source that assembles to the same words",
		Example: "  isicpud disasm game.bin\n  isicpud disasm game.bin --endian little -o game.dasm",
		Args:    arguments(1, 1),
	}
	cmd.Flags().StringVarP(&output, "output", "o", "-", "`file` for the source")
	endianFlag(cmd.Flags(), &endian)
	cpuFlag(cmd.Flags(), &cpu)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := checkEndian(endian); err != nil {
			return err
		}
		p, err := program.Load(args[0], program.Options{Endian: endian, CPU: string(cpu)})
		if err = cmp.Or(err, spare(args, output)); err != nil {
			return text.PrintableError(err)
		}
		printNotes(cmd, p.Notes)
		return writeText(cmd, output, []byte(asm.Disassemble(p.CPU, p.Words)))
	}
	return cmd
}

func checkEndian(endian string) error {
	if err := imagefile.CheckEndian(endian); err != nil {
		return fmt.Errorf("--endian: %w", err)
	}
	return nil
}
