package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/external"
)

func newAttach() *cobra.Command {
	var at, ids string
	cmd := &cobra.Command{
		Use:     "attach MACHINE DEVICE|ID",
		Short:   "Attach a new device, or a loose part, to a machine",
		Long:    "Attach a new device, or a loose part, to a machine, and print the part's id.",
		Example: "  isicpud attach demo clock\n  isicpud attach demo 17 --at start",
		Args:    arguments(2, 2),
	}
	cmd.Flags().StringVar(&at, "at", "end", "`point`: end, start, or a number; point n is hardware index n-1")
	cmd.Flags().StringVar(&ids, "ids", "original", "hardware `ids` of a new device: original or tc")
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, args []string) error {
		ctx := cmd.Context()
		point, named := map[string]int32{"end": imxp.AtEnd, "start": imxp.AtStart}[at]
		if number, isNumber := parseID(at); isNumber && int32(number) >= 0 {
			point = int32(number)
		} else if !named {
			return usagef("--at: %q is not end, start or a number", at)
		}
		if ids != "original" && ids != "tc" {
			return usagef("--ids: %q is not original or tc", ids)
		}

		id, exists := parseID(args[0])
		if !exists {
			class, err := findClass(ctx, c, args[0], ids == "tc")
			if err != nil {
				return err
			}
			if id, err = c.Create(ctx, imxp.ClassID(class.ID), nil); err != nil {
				return err
			}
		}
		done, err := c.AttachAt(ctx, imxp.Attachment{A: m.ID, B: id, PointA: point, PointB: imxp.AtUp})
		if err != nil {
			if !exists {
				err = errors.Join(err, c.Delete(ctx, id))
			}
			return err
		}
		return printLine(cmd, fmt.Sprint(done.B), nil) // its id is new if it came from another node
	})
}

// findClass also knows the server's external devices.
func findClass(ctx context.Context, c *client.Client, name string, tc bool) (devices.Class, error) {
	classes, err := c.Classes(ctx)
	if err != nil {
		return devices.Class{}, err
	}
	table := devices.Builtin()
	for _, class := range classes {
		if external.IsClass(uint32(class.ID)) {
			table = append(table, devices.Class{ID: uint32(class.ID), Name: class.Name, Alias: class.Name})
		}
	}
	class, err := table.ByName(name, tc)
	if err != nil {
		err = usageError{err}
	}
	return class, err
}

func newDetach() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "detach MACHINE DEVICE|ID",
		Short:   "Take a part out of a machine",
		Long:    "Take a part out of a machine, and print its id. It stays on the server until isicpud rm deletes it.",
		Example: "  isicpud detach demo floppy",
		Args:    arguments(2, 2),
	}
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, args []string) error {
		part, err := findPart(m, args[0])
		if err != nil {
			return err
		}
		return detachPart(cmd, c, part)
	})
}

func detachPart(cmd *cobra.Command, c *client.Client, part imxp.Part) error {
	if err := c.Detach(cmd.Context(), part.ID, imxp.AtUp); err != nil {
		return err
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), part.ID)
	return err
}
