package main

import (
	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
)

func newType() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "type MACHINE TEXT",
		Short:   "Type text on a machine's keyboard; a newline is Return",
		Example: `  isicpud type demo $'Hello\n'`,
		Args:    arguments(2, 2),
	}
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, args []string) error {
		keyboard, err := m.Part("keyboard")
		if err != nil {
			return err
		}
		return c.Type(cmd.Context(), keyboard.ID, args[0])
	})
}
