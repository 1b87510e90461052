package main

import (
	"errors"
	"strings"

	"github.com/spf13/pflag"

	"github.com/isicpud/isicpud/config"
)

func endianFlag(flags *pflag.FlagSet, endian *string) {
	flags.StringVar(endian, "endian", "", "byte `order` of an image: big or little (default: detected)")
}

func diskEndianFlag(flags *pflag.FlagSet, endian *string) {
	flags.StringVar(endian, "disk-endian", "", "byte `order` of a disk image: big or little (default: big, or little for .idi)")
}

func dialectFlag(flags *pflag.FlagSet, dialect *string) {
	flags.StringVar(dialect, "dialect", "", "`readings` of .fill, .org and p\"text\" in source (default: inferred)")
}

func cpuFlag(flags *pflag.FlagSet, version *config.CPUVersion) {
	flags.StringVar((*string)(version), "cpu", "", "`version` of the DCPU-16: 1.7 or 1.1 (default: inferred)")
}

func includeFlag(flags *pflag.FlagSet, folders *[]string) {
	flags.StringArrayVarP(folders, "include", "I", nil, "a further `folder` in which to look for included files")
}

// setProgram takes a program, and any further sources to assemble with it.
func setProgram(m *config.Machine, files []string) {
	if len(files) > 0 {
		m.ROM = files[0]
		m.Sources = files[1:]
	}
}

// machineFlags are the keys of a machine entry, as flags.
func machineFlags(flags *pflag.FlagSet, m *config.Machine) {
	*m = config.DefaultMachine()
	endianFlag(flags, &m.Endian)
	dialectFlag(flags, &m.Dialect)
	includeFlag(flags, &m.Include)
	cpuFlag(flags, &m.CPU)
	flags.Uint32Var(&m.Rate, "rate", m.Rate, "clock rate in `Hz`")
	flags.StringVar(&m.Disk, "disk", "", "image `file` for the first drive")
	flags.StringVar(&m.HardDisk, "harddisk", "", "image `file` for a hard drive")
	diskEndianFlag(flags, &m.DiskEndian)
	flags.StringSliceVar(&m.Devices, "devices", nil, "`list` of devices in hardware order (default lem,keyboard,clock,floppy; also imva, edc, speaker, joystick, serial, harddisk, sped, spc, hmd, and boot for the ROM)")
	flags.StringVar(&m.IDs, "ids", "original", "hardware `ids` of the LEM, keyboard and clock: original or tc")
	flags.BoolVar(&m.Legacy, "legacy", false, "map the screen at 0x8000 and put keys at 0x9000, as early programs expect (default: inferred)")
	flags.BoolVar(&m.Strict, "strict", false, "infer no early machine, SPED-3 or version 1.1")
	flags.BoolVar(&m.Lenient, "lenient", false, "treat undefined opcodes as no-ops, not faults")
}

// changedMachineFlag names one of the machineFlags that was given, if any was.
func changedMachineFlag(given *pflag.FlagSet) (name string) {
	var all pflag.FlagSet
	machineFlags(&all, new(config.Machine))
	all.VisitAll(func(f *pflag.Flag) {
		if given.Changed(f.Name) {
			name = f.Name
		}
	})
	return name
}

// asFlagError names the flag in place of the configuration key of the same name.
func asFlagError(err error) error {
	if bad := new(config.KeyError); errors.As(err, &bad) {
		return &config.KeyError{Key: "--" + strings.ReplaceAll(bad.Key, "_", "-"), Err: bad.Err}
	}
	return err
}
