package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/server"
	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/text"
)

func newCheck() *cobra.Command {
	var o serveOptions
	cmd := &cobra.Command{
		Use:   "check [PROGRAM|CONFIGURATION]",
		Short: "Check a configuration, and say what a start or a reload would do to each machine",
		Long: `Check a configuration, and say what a start or a reload would do to each machine.

It takes the same flags as the daemon, and changes nothing. If a daemon is using
the data folder, the plan is that of a reload. The status is 2 if the
configuration is bad, and 1 if a machine has a problem or would be refused.`,
		Example: "  isicpud check --config fleet.yaml\n  isicpud check fleet.yaml --json",
		Args:    arguments(0, 1),
	}
	o.addFlags(cmd.Flags())
	asJSON := cmd.Flags().Bool("json", false, "print the plan as JSON")
	r := addRemoteFlags(cmd)
	cmd.Flags().Lookup("server").Usage = "`address` of the daemon, " +
		"which is asked only if it is too busy for its store to be read (default: listen)"
	cmd.ValidArgsFunction = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 && !cmd.Flags().Changed("config") && isConfiguration(args[0]) {
			*o.configPath = args[0]
			args = nil
		}
		c, err := o.load(cmd, args)
		if err != nil {
			return err
		}
		forecast, err := foresee(cmd.Context(), c, r)
		if err != nil {
			return failure{err}
		}
		if *asJSON {
			err = printJSON(cmd, forecast)
		} else {
			err = printForecast(cmd, forecast)
		}
		return cmp.Or(err, verdict(forecast))
	}
	return cmd
}

func isConfiguration(path string) bool {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".yaml", ".yml", ".toml", ".json":
		return true
	}
	return false
}

func foresee(ctx context.Context, c config.Config, r *remote) (server.Forecast, error) {
	if c.Data == "" || c.Cluster.On() {
		return server.Foresee(c, nil, false)
	}
	stored, err := store.OpenFile(filepath.Join(c.Data, store.FileName))
	if errors.Is(err, fs.ErrNotExist) {
		return server.Foresee(c, nil, false)
	}
	running := errors.Is(err, store.ErrInUse)
	if running {
		stored, err = store.OpenCopy(c.Data)
	}
	if errors.Is(err, store.ErrBusy) {
		return foreseeFromBackup(ctx, c, r)
	}
	if err != nil {
		return server.Forecast{}, err
	}
	defer stored.Close()
	return server.Foresee(c, stored, running)
}

// foreseeFromBackup is for a daemon that writes too often for its store to be copied from outside.
func foreseeFromBackup(ctx context.Context, c config.Config, r *remote) (server.Forecast, error) {
	folder, err := os.MkdirTemp("", "isicpud-check-")
	if err != nil {
		return server.Forecast{}, err
	}
	defer os.RemoveAll(folder)
	path := filepath.Join(folder, store.FileName)
	if err := downloadBackup(ctx, c, *r, path); err != nil {
		return server.Forecast{}, fmt.Errorf("the daemon is too busy for its store to be read, and gives no backup: %w; "+
			"give --server, and an admin's --token", err)
	}
	stored, err := store.OpenFile(path)
	if err != nil {
		return server.Forecast{}, err
	}
	defer stored.Close()
	return server.Foresee(c, stored, true)
}

// downloadBackup goes by the configuration where the flags are silent.
func downloadBackup(ctx context.Context, c config.Config, r remote, path string) error {
	r.server = cmp.Or(r.server, c.Listen)
	r.options.Token = cmp.Or(r.options.Token, os.Getenv("ISICPUD_TOKEN"))
	for _, token := range c.Access.Tokens {
		if token.Role == imxp.RoleAdmin && token.Machines == nil {
			r.options.Token = cmp.Or(r.options.Token, token.Token)
		}
	}
	session, err := r.dial(ctx)
	if err != nil {
		return err
	}
	defer session.Close()
	_, err = saveBackup(ctx, session, path) // one that is behind will do for a plan
	return err
}

func printForecast(cmd *cobra.Command, forecast server.Forecast) error {
	printNotes(cmd, forecast.Notes)
	out := cmd.OutOrStdout()
	if forecast.Running {
		fmt.Fprintln(out, "A daemon is using the data folder. A reload would do this:")
	} else {
		fmt.Fprintln(out, "A start would do this:")
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, step := range forecast.Steps {
		line := fmt.Sprintf("  %s\t%s", step.Action, step.Names())
		if explanation := step.Explanation(); explanation != "" {
			line += ": " + strings.ReplaceAll(text.PrintableLines(explanation), "\n", "\n\t")
		}
		fmt.Fprintln(table, line)
	}
	for _, widening := range forecast.Widenings {
		fmt.Fprintf(table, "  opens\t%s\n", widening)
	}
	if len(forecast.Steps)+len(forecast.Widenings) == 0 {
		fmt.Fprintln(table, "  nothing, since no machine is configured")
	}
	return table.Flush()
}

func verdict(forecast server.Forecast) error {
	if forecast.Refusal != "" {
		return failure{fmt.Errorf("it would be refused, and nothing would change: %s", forecast.Refusal)}
	}
	troubled := 0
	for _, step := range forecast.Steps {
		if step.Problem != "" {
			troubled += len(step.Machines)
		}
	}
	if troubled > 0 {
		return failure{fmt.Errorf("machines with a problem: %d", troubled)}
	}
	return nil
}

// foldersOf are those that the images of a store go by, given its folder or its file, or "".
func foldersOf(c config.Config, path string) diskimage.Folders {
	data := c.Data // for a backup, which could be anywhere
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		data = path
	}
	return diskimage.Folders{Data: durable.Absolute(data), Media: durable.Absolute(c.Media)}
}
