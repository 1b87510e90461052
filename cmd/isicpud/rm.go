package main

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
)

func newRm() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rm MACHINE|ID...",
		Short: "Delete machines, or single parts",
		Long: `Delete machines with all their parts, or single parts by their ids.

A disk's image file on the server stays. A disk with no file is gone for good.
The disks and memories that are kept for a machine go with it. Snapshots stay,
until isicpud snapshot rm deletes them.`,
		Example: "  isicpud rm life\n  isicpud rm 17\n  isicpud rm --kept-memories",
	}
	memories := cmd.Flags().Bool("kept-memories", false,
		"delete only the memories that are kept for these machines, or with none named for all")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if *memories {
			return nil
		}
		return arguments(1, math.MaxInt)(cmd, args)
	}
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		if *memories {
			return removeKeptMemories(cmd, c, args)
		}
		for _, name := range args {
			if err := remove(cmd.Context(), c, name); err != nil {
				return err
			}
		}
		return nil
	})
}

// remove looks again for a machine that moves to another node just as it is found.
func remove(ctx context.Context, c *client.Client, nameOrID string) error {
	err := tryRemoving(ctx, c, nameOrID)
	if errors.Is(err, imxp.ErrNotFound) {
		return tryRemoving(ctx, c, nameOrID)
	}
	return err
}

func tryRemoving(ctx context.Context, c *client.Client, nameOrID string) error {
	m, err := c.Machine(ctx, nameOrID)
	if id, isID := parseID(nameOrID); isID && id != m.ID {
		return c.Delete(ctx, id)
	}
	if err != nil {
		return err
	}
	return c.DeleteMachine(ctx, m.ID)
}

func removeKeptMemories(cmd *cobra.Command, c *client.Client, names []string) error {
	if len(names) == 0 {
		names = []string{""} // which lists every machine
	}
	var ids []uint32
	for _, name := range names {
		listing, err := c.Machines(cmd.Context(), imxp.MachineQuery{Machine: name})
		if err != nil {
			return err
		}
		for _, m := range listing.Machines {
			for _, kept := range m.Kept {
				if kept.Class == imxp.ClassKeptMemory {
					ids = append(ids, kept.ID)
				}
			}
		}
	}
	for _, id := range ids {
		if err := c.Delete(cmd.Context(), id); err != nil {
			return err
		}
	}
	return printLine(cmd, fmt.Sprintf("Kept memories deleted: %d.", len(ids)), nil)
}
