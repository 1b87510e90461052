package main

import (
	"fmt"
	"strings"

	"github.com/gdamore/tcell/v2"
	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/internal/frontend/terminal"
)

func newView() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "view [MACHINE]",
		Short: "Use a machine in this terminal",
		Long: `Show a machine's screen in this terminal, and type on its keyboard.

With no name it shows the first machine that is not stopped. It reconnects by
itself. Ctrl-C leaves, and F2 switches a LEM between characters and pixels,
which need 140 columns and 55 rows to be shown whole.`,
		Example: "  isicpud view\n  isicpud view life --server udp://127.0.0.1",
		Args:    arguments(0, 1),
	}
	r := addRemoteFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		screen, err := tcell.NewScreen()
		if err != nil {
			return fmt.Errorf("view needs a terminal: %w", err)
		}
		return blame(terminal.View(cmd.Context(), screen, r.dial, strings.Join(args, "")))
	}
	return cmd
}
