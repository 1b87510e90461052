package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
)

func newLink() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "link MACHINE OTHER",
		Short:   "Join two machines' serial cards with a cable",
		Example: "  isicpud link ping pong\n  isicpud link hub leaf --port 3",
		Args:    arguments(2, 2),
	}
	port := cmd.Flags().Int32("port", 0, "the `number` of MACHINE's port")
	toPort := cmd.Flags().Int32("to-port", 0, "the `number` of OTHER's port")
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, args []string) error {
		other, err := c.Machine(cmd.Context(), args[0])
		from, noFrom := m.Part("serial")
		to, noTo := other.Part("serial")
		if err := cmp.Or(err, noFrom, noTo); err != nil {
			return err
		}
		_, err = c.AttachAt(cmd.Context(), imxp.Attachment{A: from.ID, B: to.ID, PointA: *port, PointB: *toPort})
		return err
	})
}

func newUnlink() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "unlink MACHINE",
		Short:   "Take the cable out of a machine's serial port",
		Example: "  isicpud unlink hub --port 3",
		Args:    arguments(1, 1),
	}
	port := cmd.Flags().Uint16("port", 0, "the `number` of the port")
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, _ []string) error {
		card, err := m.Part("serial")
		if err != nil {
			return err
		}
		return c.Detach(cmd.Context(), card.ID, int32(*port))
	})
}
