package main

import (
	"context"
	"math"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
)

func newStart() *cobra.Command {
	return eachMachine("start", "Reset machines, and run them", (*client.Client).Start)
}

func newStop() *cobra.Command {
	return eachMachine("stop", "Stop machines; their state stays readable", (*client.Client).Stop)
}

func eachMachine(verb, short string, act func(*client.Client, context.Context, uint32) error) *cobra.Command {
	cmd := &cobra.Command{Use: verb + " MACHINE...", Short: short, Example: "  isicpud " + verb + " demo", Args: arguments(1, math.MaxInt)}
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		for _, name := range args {
			m, err := c.Machine(cmd.Context(), name)
			if err == nil {
				err = act(c, cmd.Context(), m.ID)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
