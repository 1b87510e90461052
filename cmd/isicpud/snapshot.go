package main

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

func newSnapshot() *cobra.Command {
	return group("snapshot", "Save machines with their disks, and go back to them",
		newSnapshotSave(), newSnapshotLs(), newSnapshotRestore(), newSnapshotClone(), newSnapshotExport(), newSnapshotImport(), newSnapshotRm())
}

// optional is an argument that may have been left out.
func optional(args []string, index int) string {
	if index < len(args) {
		return args[index]
	}
	return ""
}

func printLine(cmd *cobra.Command, text string, err error) error {
	if err == nil {
		_, err = fmt.Fprintln(cmd.OutOrStdout(), text)
	}
	return err
}

func newSnapshotSave() *cobra.Command {
	return withClient(&cobra.Command{
		Use:     "save MACHINE [NAME]",
		Short:   "Keep a snapshot on the server, and print its name",
		Example: "  isicpud snapshot save demo before-upgrade",
		Args:    arguments(1, 2),
	}, func(cmd *cobra.Command, c *client.Client, args []string) error {
		saved, err := c.SaveSnapshot(cmd.Context(), args[0], optional(args, 1))
		return printLine(cmd, saved.Name, err)
	})
}

func newSnapshotLs() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "ls [MACHINE]",
		Aliases: []string{"list"},
		Short:   "List the snapshots on the server",
		Example: "  isicpud snapshot ls demo",
		Args:    arguments(0, 1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print the list as JSON")
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		labels, err := c.Snapshots(cmd.Context(), optional(args, 0))
		if err != nil {
			return err
		} else if *asJSON {
			return printJSON(cmd, labels)
		}
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "MACHINE\tNAME\tTAKEN\tBYTES")
		for _, s := range labels {
			fmt.Fprintf(table, "%s\t%s\t%s\t%d\n", s.Machine, s.Name, s.Time.Local().Format(time.DateTime), s.Bytes)
		}
		return table.Flush()
	})
}

func newSnapshotRestore() *cobra.Command {
	return withClient(&cobra.Command{
		Use:   "restore MACHINE NAME | KEPT-MEMORY",
		Short: "Put a machine and its disks back as they were",
		Long: `Put a machine and its disks back as they were. A disk that has been inserted
since is ejected, and not changed.

Given only the id of a kept memory, which isicpud ls shows, it puts that memory
back in its machine, and leaves the disks as they are.`,
		Example: "  isicpud snapshot restore demo before-upgrade\n  isicpud snapshot restore 55",
		Args:    restoreArguments,
	}, func(cmd *cobra.Command, c *client.Client, args []string) error {
		if len(args) == 1 {
			if err := requireKeptMemory(cmd.Context(), c, args[0]); err != nil {
				return err
			}
		}
		_, err := c.RestoreSnapshot(cmd.Context(), args[0], optional(args, 1))
		return err
	})
}

func restoreArguments(cmd *cobra.Command, args []string) error {
	if _, err := strconv.ParseUint(optional(args, 0), 10, 32); err == nil {
		return arguments(1, 2)(cmd, args)
	}
	return arguments(2, 2)(cmd, args)
}

// requireKeptMemory refuses any other id, for which the server would restore the machine from a copy
// of itself, and so undo whatever it wrote in between.
func requireKeptMemory(ctx context.Context, c *client.Client, id string) error {
	listing, err := c.Machines(ctx, imxp.MachineQuery{Machine: id})
	if err != nil {
		return err
	}
	for _, m := range listing.Machines {
		for _, kept := range m.Kept {
			if kept.Class == imxp.ClassKeptMemory && fmt.Sprint(kept.ID) == id {
				return nil
			}
		}
	}
	return fmt.Errorf("%s is not a kept memory; to restore a snapshot, give its name too", id)
}

func newSnapshotClone() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "clone MACHINE [NAME]",
		Short:   "Make a new machine from a snapshot, or from the machine as it is now",
		Example: "  isicpud snapshot clone demo before-upgrade --name trial",
		Args:    arguments(1, 2),
	}
	name := cmd.Flags().String("name", "", "the new machine's `name` (default: MACHINE-copy)")
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		m, err := c.CloneSnapshot(cmd.Context(), args[0], optional(args, 1), cmp.Or(*name, args[0]+"-copy"))
		return printLine(cmd, label(m), suggestName(err))
	})
}

func newSnapshotExport() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "export MACHINE [NAME] FILE",
		Short:   "Write a snapshot, or the machine as it is now, to a local file",
		Example: "  isicpud snapshot export demo demo.snap",
		Args:    arguments(2, 3),
	}
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		last := len(args) - 1
		file, err := c.ExportSnapshot(cmd.Context(), args[0], optional(args[:last], 1))
		if err != nil {
			return err
		}
		return writeOutput(cmd, args[last], file)
	})
}

func newSnapshotImport() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "import FILE",
		Short:             "Make a new machine from a local snapshot file",
		Example:           "  isicpud snapshot import demo.snap --name theirs",
		Args:              arguments(1, 1),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault),
	}
	name := cmd.Flags().String("name", "", "the machine's `name` (default: the file's)")
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		file, err := readFileAs(args[0], func(file []byte) ([]byte, error) {
			_, err := snapshot.Decode(file)
			return file, err
		})
		var m imxp.Machine
		if err == nil {
			m, err = c.ImportSnapshot(cmd.Context(), file, cmp.Or(*name, strings.TrimSuffix(filepath.Base(args[0]), filepath.Ext(args[0]))))
		}
		return printLine(cmd, label(m), suggestName(err))
	})
}

func newSnapshotRm() *cobra.Command {
	return withClient(&cobra.Command{
		Use:     "rm MACHINE NAME",
		Short:   "Delete a snapshot",
		Example: "  isicpud snapshot rm demo before-upgrade",
		Args:    arguments(2, 2),
	}, func(cmd *cobra.Command, c *client.Client, args []string) error {
		return c.DeleteSnapshot(cmd.Context(), args[0], args[1])
	})
}
