package main

import (
	"context"
	"math"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
)

func newRm() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rm MACHINE|ID...",
		Short: "Delete machines, or single parts",
		Long: `Delete machines with all their parts, or single parts by their ids.

A disk's image file on the server stays. A disk with no file is gone for good.
Snapshots stay, until isicpud snapshot rm deletes them.`,
		Example: "  isicpud rm life\n  isicpud rm 17",
		Args:    arguments(1, math.MaxInt),
	}
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		for _, name := range args {
			if err := remove(cmd.Context(), c, name); err != nil {
				return err
			}
		}
		return nil
	})
}

func remove(ctx context.Context, c *client.Client, nameOrID string) error {
	m, err := c.Machine(ctx, nameOrID)
	if id, isID := parseID(nameOrID); isID && id != m.ID {
		return c.Delete(ctx, id)
	}
	if err != nil {
		return err
	}
	return c.DeleteMachine(ctx, m.ID)
}
