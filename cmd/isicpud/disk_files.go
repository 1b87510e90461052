package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/internal/imagefile"
	"github.com/isicpud/isicpud/internal/text"
)

// A diskImage is a copy of a local file. The zero value is a blank floppy.
type diskImage struct {
	contents  []byte // of the whole disk, in the wire's byte order
	writeLock bool
}

func checkDiskEndian(endian string) error {
	if err := imagefile.CheckEndian(endian); err != nil {
		return usagef("--disk-endian: %w", err)
	}
	return nil
}

// readDiskImage takes a pipe too, and says how it has read a file that is not plainly raw.
func readDiskImage(cmd *cobra.Command, path, endian string) (diskImage, error) {
	if err := checkDiskEndian(endian); err != nil {
		return diskImage{}, err
	}
	data, err := text.ReadFile(path)
	if err != nil {
		return diskImage{}, usageError{err}
	}
	contents, format, err := imagefile.Decode(path, data, endian)
	if err != nil {
		return diskImage{}, usageError{err}
	}
	if note := format.Note(path, false); note != "" {
		printNotes(cmd, []string{note})
	}
	return diskImage{contents: contents, writeLock: format.WriteLock}, nil
}

// writeDiskImage makes a raw image of a whole disk, whose contents it takes over.
func writeDiskImage(cmd *cobra.Command, path, endian string, contents []byte) error {
	old, err := imagefile.Describe(path)
	if _, refused := errors.AsType[*imagefile.FormatError](err); refused || old.Container != "" {
		return usagef("%s is not a raw image, and would be overwritten with one; choose another name", path)
	}
	imagefile.Convert(contents, cmp.Or(endian, imagefile.EndianByName(path)))
	return writeOutput(cmd, path, contents)
}

// printDiskNotes is for images that a machine is to use in place. It leaves errors to whoever opens them.
func printDiskNotes(cmd *cobra.Command, paths ...string) {
	for _, path := range paths {
		format, _ := imagefile.Describe(path)
		if note := format.Note(path, true); note != "" {
			printNotes(cmd, []string{note})
		}
	}
}

func newDiskConvert() *cobra.Command {
	var endian string
	cmd := &cobra.Command{
		Use:   "convert FROM TO",
		Short: "Make a raw copy of a local image, which a guest can write",
		Long: `Make a raw copy of a local image, such as one that is compressed or in BIEF.

--disk-endian is the byte order of FROM. TO is big-endian, or little-endian if its
name ends in .idi. No server is needed.`,
		Example: "  isicpud disk convert game.bief game.img\n  isicpud disk convert --disk-endian little old.img new.img",
		Args:    arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			from, to := args[0], args[1]
			if err := spare([]string{from}, to); err != nil {
				return err
			}
			image, err := readDiskImage(cmd, from, endian)
			if err != nil {
				return err
			}
			return writeDiskImage(cmd, to, "", image.contents)
		},
	}
	diskEndianFlag(cmd.Flags(), &endian)
	return cmd
}
