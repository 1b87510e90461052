package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

// originalFlags are isiCPU's. docs/isicpu.md describes them, and --help does not.
type originalFlags struct {
	port                   uint16
	rom, disk, flip, redis string
	little, list           bool
}

func (o *originalFlags) add(to *pflag.FlagSet) {
	var flags pflag.FlagSet
	flags.Uint16VarP(&o.port, "port", "p", 0, "")
	flags.StringVarP(&o.rom, "bin-id", "B", "", "")
	flags.StringVarP(&o.disk, "disk-id", "d", "", "")
	flags.StringVarP(&o.flip, "flip", "E", "", "")
	flags.StringVarP(&o.redis, "redis", "R", "", "")
	flags.BoolVarP(&o.little, "little-endian", "e", false, "")
	flags.BoolVarP(&o.list, "list-media", "l", false, "")
	// These ask for what always happens.
	flags.BoolP("serve", "s", false, "")
	flags.BoolP("interactive", "r", false, "")
	flags.BoolP("files", "F", false, "")
	flags.VisitAll(func(f *pflag.Flag) { f.Hidden = true })
	to.AddFlagSet(&flags)
}

func (o *originalFlags) apply(c *config.Config, m *config.Machine, given *pflag.FlagSet) error {
	switch {
	case o.redis != "":
		return errors.New("-R: there is no Redis here; machines are kept in the folder given by --data")
	case o.rom != "" && m.ROM != "":
		return errors.New("-B: give either that or a PROGRAM")
	case o.disk != "" && o.rom == "" && m.ROM == "":
		return errors.New("-d: a disk needs a machine, so give -B or a PROGRAM too")
	}
	if o.port != 0 {
		host, _, _ := net.SplitHostPort(c.Listen) // it has been validated
		c.Listen = net.JoinHostPort(host, strconv.Itoa(int(o.port)))
	}
	if o.little {
		m.Endian = program.Little
	}
	if o.rom != "" {
		m.ROM = mediaFile(c.Media, o.rom, ".bin")
	}
	if o.rom != "" && !given.Changed("devices") && !given.Changed("ids") {
		m.Devices = originalDevices(m.HardDisk != "")
	}
	if o.disk != "" {
		m.Disk = mediaFile(c.Media, o.disk, ".idi")
	}
	return nil
}

// originalDevices are those of the machine that isiCPU builds. Its LEM and keyboard have TC's ids,
// and its clock does not.
func originalDevices(withHardDrive bool) []string {
	devices := []string{"tcm_nya_lem", "txc_gen_clock", "speaker", "tcm_gen_keyboard", "serial", "boot", "floppy", "imva"}
	if withHardDrive {
		return append(devices, "harddisk")
	}
	return devices
}

// mediaFile prefers the media folder to the working one, where isiCPU looks.
func mediaFile(media, name, extension string) string {
	name = strings.TrimSuffix(name, extension) + extension
	if _, err := os.Stat(filepath.Join(media, name)); err == nil {
		return filepath.Join(media, name)
	}
	return name
}

// errand does what -E or -l asks, and reports whether either did.
func (o *originalFlags) errand(cmd *cobra.Command, media string) (bool, error) {
	if o.flip != "" {
		return true, flipFile(o.flip)
	}
	if !o.list {
		return false, nil
	}
	for _, folder := range slices.Compact([]string{filepath.Clean(media), "."}) {
		entries, _ := os.ReadDir(folder) // a folder that cannot be read has no media
		for _, entry := range entries {
			name, extension, _ := strings.Cut(entry.Name(), ".")
			if id, err := imxp.ParseMediaID(name); err == nil && (extension == "bin" || extension == "idi") {
				fmt.Fprintf(cmd.OutOrStdout(), "%016x  %s\n", uint64(id), filepath.Join(folder, entry.Name()))
			}
		}
	}
	return true, nil
}

func flipFile(path string) error {
	data, err := text.ReadFile(path)
	if err != nil {
		return err
	}
	if len(data)%2 != 0 {
		return fmt.Errorf("%s: its length, %d bytes, is odd, and a word takes two", path, len(data))
	}
	return durable.WriteFile(path, program.Image(program.Words(data, program.Big), program.Little))
}
