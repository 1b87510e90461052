package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/daemon/cluster"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

func newStoreMove() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "move [FOLDER|FILE]",
		Short: "Put a single server's machines and snapshots into a cluster",
		Long: `Put a single server's machines and snapshots into a cluster.

Stop the server first. The contents of its disks' image files go too. Nothing is
changed or deleted, here or there. Run again, it copies whatever the cluster
lacks. It names each machine that it has to skip, and then ends with status 1.`,
		Example: "  isicpud store move ./data --config node.yaml\n  isicpud store move backup.db --nats nats://127.0.0.1:4222",
		Args:    arguments(0, 1),
	}
	configPath := configFlag(cmd.Flags())
	cmd.Flags().String("nats", "", natsUsage)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		overrides := map[string]any{"cluster.node": cluster.Uploader}
		if nats := cmd.Flags().Lookup("nats"); nats.Changed {
			overrides["cluster.nats"] = nats.Value.String()
		}
		c, err := config.Load(*configPath, overrides)
		if err != nil {
			return err
		}
		return moveStore(cmd, c, optional(args, 0))
	}
	return cmd
}

func moveStore(cmd *cobra.Command, c config.Config, path string) error {
	from, err := openStore(cmp.Or(path, c.Data))
	if err != nil {
		return err
	}
	defer from.Close()
	counts, err := checkRecords(from)
	if err != nil {
		return err
	}
	if lost := counts[snapshot.LostSectors]; lost > 0 { // which would read as blank there
		return failure{fmt.Errorf("sectors that are marked as lost: %d; write them again, or delete their disks, first", lost)}
	}
	node, err := cluster.Join(cmd.Context(), c.Cluster, slog.New(slog.DiscardHandler))
	if err != nil {
		return failure{explainInterruption(cmd, err)}
	}
	source := cluster.Source{Store: from, Folders: foldersOf(c, path)}
	outcome, err := node.Upload(cmd.Context(), source, uploadProgress(cmd))
	return blame(errors.Join(explainInterruption(cmd, err), node.Close(), reportUpload(cmd, outcome)))
}

func explainInterruption(cmd *cobra.Command, err error) error {
	if err != nil && cmd.Context().Err() != nil {
		return errors.New("interrupted; run it again to move the rest")
	}
	return err
}

// uploadProgress prints a line now and then, and none for a short move.
func uploadProgress(cmd *cobra.Command) func(done, total int) {
	printed := time.Now()
	return func(done, total int) {
		if time.Since(printed) > progressDelay {
			printed = time.Now()
			cmd.PrintErrf("%d of %d\n", done, total)
		}
	}
}

// reportUpload fails if anything was skipped.
func reportUpload(cmd *cobra.Command, outcome cluster.Upload) error {
	text := fmt.Sprintf("Moved %d machines and loose parts.", outcome.Moved)
	if outcome.Snapshots > 0 {
		text += fmt.Sprintf(" Moved %d snapshots.", outcome.Snapshots)
	}
	if outcome.Earlier > 0 {
		text += fmt.Sprintf(" An earlier run had moved %d.", outcome.Earlier)
	}
	if err := printLine(cmd, text, nil); err != nil || len(outcome.Skipped) == 0 {
		return err
	}
	for _, skipped := range outcome.Skipped {
		cmd.PrintErrln("skipped", skipped)
	}
	return fmt.Errorf("skipped %d, which the cluster does not have as this store does. To replace what it has, "+
		"delete that with isicpud rm or snapshot rm, and run this again before any node starts or reloads",
		len(outcome.Skipped))
}
