package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/frontend/screen"
)

func newScreenshot() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "screenshot MACHINE [FILE.png]",
		Short:   "Save a machine's screen as a PNG, or print its text",
		Example: "  isicpud screenshot demo demo.png\n  isicpud screenshot demo",
		Args:    arguments(1, 2),
	}
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, args []string) error {
		look, err := c.Screenshot(cmd.Context(), m)
		switch {
		case err != nil:
			return err
		case len(args) > 0:
			return writeOutput(cmd, args[0], screen.PNG(look.Display.Draw(look.Memory, 0)))
		case look.Display.Text(look.Memory) == nil:
			return usagef("this display has only pixels: name a file for the PNG")
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), look.Text())
		return err
	})
}
