package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
)

func newDisk() *cobra.Command {
	return group("disk", "Put disks in a machine, and take them out", newDiskInsert(), newDiskEject(), newDiskSave(), newDiskConvert())
}

func driveFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("drive", "", "the drive's `id` or kind (default: the first)")
}

func findDrive(m imxp.Machine, idOrKind string) (imxp.Part, error) {
	if idOrKind != "" {
		return findPart(m, idOrKind)
	}
	return m.Part("floppy", "harddisk", "hmd")
}

func findDisk(m imxp.Machine, driveIDOrKind string) (imxp.Part, error) {
	drive, err := findDrive(m, driveIDOrKind)
	if err != nil {
		return drive, err
	}
	if i := slices.IndexFunc(m.Parts, func(p imxp.Part) bool { return p.Up == drive.ID }); i >= 0 {
		return m.Parts[i], nil
	}
	return imxp.Part{}, errors.New("the drive is empty")
}

func newDiskInsert() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "insert MACHINE [FILE]",
		Short: "Put a disk in a machine's drive",
		Long: `Put a disk in a machine's drive, and print the disk's id.

The disk is a copy of the local image FILE, an image in the server's media
folder, a disk that was ejected earlier, or else blank.`,
		Example: "  isicpud disk insert demo work.img\n  isicpud disk insert demo --media games",
		Args:    arguments(1, 2),
	}
	drive := driveFlag(cmd)
	media := cmd.Flags().String("media", "", "`name` of NAME.idi in the server's media folder")
	loose := cmd.Flags().Uint32("id", 0, "`id` of a disk that is in no drive")
	var endian string
	diskEndianFlag(cmd.Flags(), &endian)
	cmd.MarkFlagsMutuallyExclusive("media", "id")
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, args []string) (err error) {
		ctx, id := cmd.Context(), *loose
		var image diskImage
		switch {
		case len(args) > 0 && (id != 0 || *media != ""):
			return usagef("give only one of FILE, --media and --id")
		case len(args) == 0 && endian != "":
			return usagef("--disk-endian is only for a FILE")
		case id != 0:
			id, err = insertDisk(ctx, c, m, *drive, id)
		case *media != "":
			id, err = insertMedia(ctx, c, m, *drive, *media)
		case len(args) > 0:
			if image, err = readDiskImage(cmd, args[0], endian); err != nil {
				return err
			}
			fallthrough
		default:
			id, err = insertImage(ctx, c, m, *drive, image)
		}
		if err == nil {
			_, err = fmt.Fprintln(cmd.OutOrStdout(), id)
		}
		return err
	})
}

// insertDisk returns the disk's id, which is new if it came from another node.
func insertDisk(ctx context.Context, c *client.Client, m imxp.Machine, driveIDOrKind string, id uint32) (uint32, error) {
	drive, err := findDrive(m, driveIDOrKind)
	if err != nil {
		return 0, err
	}
	if _, err := findDisk(m, driveIDOrKind); err == nil {
		return 0, errors.New("the drive already has a disk; eject it first")
	}
	done, err := c.AttachAt(ctx, imxp.Attachment{A: drive.ID, B: id, PointA: imxp.AtEnd, PointB: imxp.AtUp})
	if errors.Is(err, imxp.ErrIncompatible) {
		return 0, fmt.Errorf("the disk does not fit the %s", drive.Kind)
	}
	return done.B, err
}

// insertNew makes a disk, fills it and inserts it, or leaves nothing behind.
func insertNew(ctx context.Context, c *client.Client, m imxp.Machine, drive string, params imxp.Params, image diskImage) (uint32, error) {
	id, err := c.Create(ctx, imxp.ClassDisk, params)
	if err != nil {
		return 0, err
	}
	var inserted uint32
	if err = writeImage(ctx, c, id, image); err == nil {
		inserted, err = insertDisk(ctx, c, m, drive, id)
	}
	if err != nil {
		return 0, errors.Join(err, c.Delete(ctx, id))
	}
	return inserted, nil
}

// writeImage fills a blank disk.
func writeImage(ctx context.Context, c *client.Client, id uint32, image diskImage) error {
	err := c.WriteState(ctx, id, imxp.NonVolatile, 0, bytes.TrimRight(image.contents, "\x00"))
	if err != nil || !image.writeLock {
		return err
	}
	protected := []byte{1, 0}
	return c.WriteState(ctx, id, imxp.SessionState, 0, protected)
}

func insertMedia(ctx context.Context, c *client.Client, m imxp.Machine, drive, name string) (uint32, error) {
	media, err := imxp.ParseMediaID(name)
	if err != nil {
		return 0, usagef("--media: %w", err)
	}
	return insertNew(ctx, c, m, drive, imxp.Params{1: media.Bytes()}, diskImage{})
}

func insertImage(ctx context.Context, c *client.Client, m imxp.Machine, drive string, image diskImage) (uint32, error) {
	const hardDisk = 2
	params := imxp.Params{}
	if len(image.contents) > disk.FloppySectors*disk.SectorBytes {
		params[hardDisk] = nil
	}
	return insertNew(ctx, c, m, drive, params, image)
}

func newDiskEject() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "eject MACHINE",
		Short:   "Take the disk out of a machine's drive",
		Long:    "Take the disk out of a machine's drive, and print its id. It stays on the server until isicpud rm deletes it.",
		Example: "  isicpud disk eject demo",
		Args:    arguments(1, 1),
	}
	drive := driveFlag(cmd)
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, _ []string) error {
		part, err := findDisk(m, *drive)
		if err != nil {
			return err
		}
		return detachPart(cmd, c, part)
	})
}

func newDiskSave() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "save MACHINE FILE",
		Short:   "Copy the disk in a machine's drive to a local raw image",
		Example: "  isicpud disk save demo work.img",
		Args:    arguments(2, 2),
	}
	skipErrors := cmd.Flags().Bool("skip-errors", false, "save a sector that cannot be read as a blank one")
	drive := driveFlag(cmd)
	var endian string
	diskEndianFlag(cmd.Flags(), &endian)
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, args []string) error {
		if err := checkDiskEndian(endian); err != nil {
			return err
		}
		part, err := findDisk(m, *drive)
		if err != nil {
			return err
		}
		image, err := c.ReadState(cmd.Context(), part.ID, imxp.NonVolatile, 0, 0)
		if imxp.ErrnoOf(err) == imxp.ErrFile && !*skipErrors {
			return fmt.Errorf("%w; --skip-errors saves the sectors that can be read", err)
		}
		if imxp.ErrnoOf(err) == imxp.ErrFile {
			image, err = readIntactSectors(cmd, c, part.ID)
		}
		if err != nil {
			return err
		}
		return writeDiskImage(cmd, args[0], endian, image)
	})
}

// readIntactSectors leaves the others blank.
func readIntactSectors(cmd *cobra.Command, c *client.Client, id uint32) ([]byte, error) {
	var image []byte
	skipped := 0
	for index := range uint32(disk.HardSectors) {
		sector, err := c.ReadState(cmd.Context(), id, imxp.NonVolatile, index*disk.SectorBytes, disk.SectorBytes)
		pastAFloppy := index == disk.FloppySectors && imxp.ErrnoOf(err) == imxp.ErrInvalid
		if pastAFloppy {
			break
		}
		if imxp.ErrnoOf(err) == imxp.ErrFile {
			sector = make([]byte, disk.SectorBytes)
			skipped++
		} else if err != nil {
			return nil, err
		}
		image = append(image, sector...)
	}
	cmd.PrintErrln("warning: sectors that could not be read, and are blank in the image:", skipped)
	return image, nil
}
