package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

func newStore() *cobra.Command {
	return group("store", "Check, back up, salvage and move what a server keeps",
		newStoreCheck(), newStoreBackup(), newStoreSalvage(), newStoreMove())
}

// openStore opens a data folder or a backup to read, or with no path the default folder.
func openStore(path string) (*store.Bolt, error) {
	c, err := config.Load("", nil)
	if err != nil {
		return nil, err
	}
	s, err := store.OpenFile(cmp.Or(path, c.Data))
	if errors.Is(err, store.ErrInUse) {
		err = fmt.Errorf("%w; stop that, or use a copy from isicpud store backup", err)
	}
	return s, blame(err)
}

func newStoreCheck() *cobra.Command {
	return &cobra.Command{
		Use:     "check [FOLDER|FILE]",
		Short:   "Check every record of a data folder that is not in use, or of a backup",
		Example: "  isicpud store check ./data\n  isicpud store check backup.db",
		Args:    arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := openStore(optional(args, 0))
			if err != nil {
				return err
			}
			defer s.Close()
			counts, err := checkRecords(s)
			text := fmt.Sprintf("The store is sound: %s.", describeCounts(counts))
			if lost := counts[snapshot.LostSectors]; lost > 0 {
				text += fmt.Sprintf("\nSectors that a salvage has marked as lost: %d.", lost)
				text += " Each gives drive errors until it is written."
			}
			return blame(printLine(cmd, text, err))
		},
	}
}

func checkRecords(s store.Store) (map[store.Kind]int, error) {
	counts, err := snapshot.CheckStore(s)
	if err != nil {
		return nil, failure{fmt.Errorf("%w\n%w; %s", err, store.ErrDamaged, store.SalvageAdvice)}
	}
	return counts, nil
}

func describeCounts(counts map[store.Kind]int) string {
	return fmt.Sprintf("%d machines and loose parts, %d sectors, %d snapshots",
		counts[store.Trees], counts[store.Sectors], counts[store.Labels])
}

func newStoreBackup() *cobra.Command {
	return withClient(&cobra.Command{
		Use:   "backup FILE",
		Short: "Copy the store of a running server",
		Long: `Copy the store of a running server, after a checkpoint. If that fails, as on a
full disk, the copy is of what was last saved, and a warning says so.

To go back to the copy, stop the server, and put it in the data folder as
` + store.FileName + `. Disk image files are not in the store: copy them too.`,
		Example:           "  isicpud store backup backup.db",
		Args:              arguments(1, 1),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault),
	}, func(cmd *cobra.Command, c *client.Client, args []string) error {
		behind, err := saveBackup(cmd.Context(), c, args[0])
		if behind {
			cmd.PrintErrln("warning:", client.ErrBackupBehind)
		}
		return err
	})
}

// saveBackup keeps one whose checkpoint failed, and reports that it is behind.
func saveBackup(ctx context.Context, c *client.Client, path string) (behind bool, err error) {
	err = durable.Create(path, func(w io.Writer) error {
		err := c.Backup(ctx, w)
		behind = errors.Is(err, client.ErrBackupBehind)
		if behind {
			return nil
		}
		return err
	})
	return behind, err
}
