package main

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/internal/storage/salvage"
	"github.com/isicpud/isicpud/internal/storage/store"
)

func newStoreSalvage() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "salvage FOLDER|FILE NEWFOLDER",
		Short: "Copy all that is intact of a damaged store, and name what is lost",
		Long: `Copy all that is intact of a damaged store, and name what is lost.

The damaged store is not changed, and NEWFOLDER must not have a store yet. The
status is 0 if everything was copied, 1 if something is lost or may be, and 2
if no new store could be made.`,
		Example: "  isicpud store salvage ./data ./rescued",
		Args:    arguments(2, 2),
	}
	var options salvage.Options
	cmd.Flags().BoolVar(&options.IgnoreVersion, "ignore-version", false, "take a format that is too new for damage")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		report, err := salvage.Run(args[0], args[1], options)
		switch {
		case errors.Is(err, fs.ErrExist):
			return fmt.Errorf("%s has a store already; name another folder", args[1])
		case errors.Is(err, salvage.ErrNewer):
			return fmt.Errorf("%w; use that one, or --ignore-version if no newer one has had this store", err)
		case errors.Is(err, store.ErrInUse):
			return fmt.Errorf("%w; stop that first", err)
		case err != nil:
			return err
		}
		return printSalvage(cmd, report, args[1])
	}
	return cmd
}

func printSalvage(cmd *cobra.Command, report salvage.Report, folder string) error {
	copied := fmt.Sprintf("Copied %s to %s.", describeCounts(report.Copied), folder)
	if len(report.Lost) == 0 {
		return printLine(cmd, copied+" Nothing is lost.", nil)
	}
	if err := printLine(cmd, copied+" Lost:\n  "+strings.Join(report.Lost, "\n  "), nil); err != nil {
		return err
	}
	return failure{errors.New("the new store can be used, but lacks what is listed")}
}
