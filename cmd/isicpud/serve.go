package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/daemon/server"
)

// keyFlags are the flags that override the configuration key of the same name.
var keyFlags = []struct{ key, usage string }{
	{"listen", "`address` for IMXP over TCP and UDP (default " + config.Default().Listen + ")"},
	{"quic", "`address` for IMXP over QUIC (default: off)"},
	{"http", "`address` for the web console and metrics; \"\" turns them off (default " + config.Default().HTTP + ")"},
	{"data", "`folder` for what the daemon keeps; \"\" keeps nothing (default: under the user's state folder)"},
	{"checkpoint", "`time` between saves of the machines; 0 saves only at shutdown (default 30s)"},
	{"media", "`folder` in which media ids are looked up (default ./media)"},
	{"log_format", "`format` of the log: text or json (default text)"},
	{"cluster.nats", natsUsage},
	{"cluster.node", "this daemon's `name` in the cluster"},
	{"engine", "`engine`: native or portable (default: the fastest that runs here)"},
}

func flagFor(key string) string {
	return strings.ReplaceAll(strings.TrimPrefix(key, "cluster."), "_", "-")
}

const natsUsage = "`URLs` of a cluster's NATS servers, with commas between"

func configFlag(flags *pflag.FlagSet) *string {
	return flags.StringP("config", "c", os.Getenv("ISICPUD_CONFIG"), "configuration `file`: YAML, TOML or JSON")
}

type serveOptions struct {
	configPath *string
	machine    config.Machine
	verbose    bool
	original   originalFlags
}

func newServe() *cobra.Command {
	var o serveOptions
	cmd := &cobra.Command{
		Use:   "isicpud [PROGRAM [SOURCE...]]",
		Short: "Emulate DCPU-16 computers, and serve them over IMXP",
		Long: `Emulate DCPU-16 computers, and serve them over IMXP.

With no command, isicpud serves PROGRAM and the machines of the configuration
file. With neither, it serves a demo. A program is an image, hex words or
assembly source. SIGHUP reloads the machines and tokens.`,
		Example: `  isicpud                           serve the demo
  isicpud life.dasm                 serve one program
  isicpud --config fleet.yaml       serve many`,
		Version: version(),
		Args:    programOrCommand,
		RunE:    o.run,
	}
	o.addFlags(cmd.Flags())
	cmd.Flags().BoolVarP(&o.verbose, "verbose", "v", false, "log each session too")
	return cmd
}

// addFlags adds those that go to make up the configuration.
func (o *serveOptions) addFlags(flags *pflag.FlagSet) {
	flags.SortFlags = false
	o.configPath = configFlag(flags)
	for _, f := range keyFlags {
		flags.String(flagFor(f.key), "", f.usage)
	}
	machineFlags(flags, &o.machine)
	flags.BoolVarP(&o.machine.Debug, "debug", "D", false, "wait before the first instruction, and pause at BRK")
	o.original.add(flags)
}

// programOrCommand tells a mistyped command from a missing file.
func programOrCommand(cmd *cobra.Command, args []string) error {
	if len(args) > 0 && filepath.Ext(args[0]) == "" {
		if _, err := os.Stat(args[0]); err != nil {
			cmd.SuggestionsMinimumDistance = 2
			for _, suggestion := range cmd.SuggestionsFor(args[0]) {
				if strings.HasPrefix(args[0], suggestion[:1]) {
					return fmt.Errorf("%q is neither a command nor a file; did you mean %q?", args[0], suggestion)
				}
			}
			return fmt.Errorf("%q is neither a command nor a file; see isicpud --help", args[0])
		}
	}
	return nil
}

func (o *serveOptions) load(cmd *cobra.Command, args []string) (config.Config, error) {
	overrides := map[string]any{}
	for _, f := range keyFlags {
		if flag := cmd.Flags().Lookup(flagFor(f.key)); flag.Changed {
			overrides[f.key] = flag.Value.String()
		}
	}
	c, err := config.Load(*o.configPath, overrides)
	o.machine.ROM = "" // as -B may have set it before a reload
	setProgram(&o.machine, args)
	if err == nil {
		err = o.original.apply(&c, &o.machine, cmd.Flags())
	}
	if err != nil || o.machine.ROM == "" {
		return c, err
	}
	if err := o.machine.Validate(); err != nil {
		return c, asFlagError(err)
	}
	c.Machines = append(c.Machines, o.machine)
	return c, c.Validate()
}

func (o *serveOptions) run(cmd *cobra.Command, args []string) error {
	c, err := o.load(cmd, args)
	if err != nil {
		return err
	}
	if done, err := o.original.errand(cmd, c.Media); done {
		return err
	}
	// Whoever names a program here is waiting to hear of its mistakes.
	if o.machine.ROM != "" {
		if _, _, err := plan.Load(&o.machine); err != nil {
			return err
		}
	}
	log := o.logger(cmd.ErrOrStderr(), c.LogFormat)
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	s, err := server.Start(cmd.Context(), c, log)
	if errors.Is(err, context.Canceled) { // by a signal, while it waited for NATS
		return nil
	}
	if err != nil {
		return err
	}
	for cmd.Context().Err() == nil {
		select {
		case <-cmd.Context().Done():
		case <-hangups:
			if c, err = o.load(cmd, args); err == nil {
				err = s.Reload(c)
			}
			if err != nil {
				log.Error("cannot reload", "cause", err)
			}
		}
	}
	log.Info("shutting down")
	if err := s.Close(); err != nil {
		return failure{err}
	}
	return nil
}

func (o *serveOptions) logger(w io.Writer, format string) *slog.Logger {
	options := new(slog.HandlerOptions)
	if o.verbose {
		options.Level = slog.LevelDebug
	}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
