package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/frontend/local"
	"github.com/isicpud/isicpud/internal/frontend/prompt"
	"github.com/isicpud/isicpud/internal/text"
)

type debugOptions struct {
	*remote
	machine           config.Machine
	script, sourceMap string
	commands          []string
}

func newDebug() *cobra.Command {
	var o debugOptions
	cmd := &cobra.Command{
		Use:   "debug MACHINE|PROGRAM [SOURCE...]",
		Short: "Debug a server's machine or a local program, forwards and backwards",
		Long: `Debug a server's machine or a local program, forwards and backwards.

The commands are much as gdb's: type help for them. A script, or input that is
not a terminal, is carried out up to the first command that fails. On leaving, a
server's machine runs on.`,
		Example: "  isicpud debug demo\n  isicpud debug game.dasm -e 'break main' -e continue -e bt\n  isicpud debug game.bin --map game.map --script find.txt",
		Args:    arguments(1, anyNumber),
		RunE: func(cmd *cobra.Command, args []string) error {
			setProgram(&o.machine, args)
			return text.PrintableError(blame(o.run(cmd, args[0])))
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&o.script, "script", "x", "", "carry out the commands in a `file`, and leave")
	flags.StringArrayVarP(&o.commands, "execute", "e", nil, "carry out a `command`, and leave after the last")
	flags.StringVar(&o.sourceMap, "map", "", "`file` of symbols and source lines, from isicpud asm --map")
	o.remote = addRemoteFlags(cmd)
	machineFlags(flags, &o.machine)
	return cmd
}

// reach takes a name for a program's if there is such a file, unless a server is named.
func (o *debugOptions) reach(cmd *cobra.Command, name string) (*local.Target, error) {
	if info, err := os.Stat(name); o.server == "" && (err == nil && !info.IsDir() || filepath.Base(name) != name) {
		target, err := local.Start(cmd.Context(), o.machine)
		if err != nil {
			return nil, usageError{asFlagError(err)}
		}
		_, notes, _ := plan.Load(&o.machine) // it has just been loaded without a mistake
		printNotes(cmd, notes)
		printDiskNotes(cmd, o.machine.Disk, o.machine.HardDisk)
		return target, nil
	}
	if len(o.machine.Sources) > 0 {
		return nil, usagef("further sources are for a local program, and there is no file %s", name)
	}
	if flag := changedMachineFlag(cmd.Flags()); flag != "" {
		return nil, usagef("--%s is for a local program, and there is no file %s", flag, name)
	}
	session, err := o.dial(cmd.Context())
	if err != nil {
		return nil, fmt.Errorf("there is no file %s, and %w", name, err)
	}
	return local.Find(cmd.Context(), session, name)
}

func (o *debugOptions) run(cmd *cobra.Command, name string) (err error) {
	var options imxp.DebugOptions
	var script []byte
	if o.sourceMap != "" {
		if options.Map, err = text.ReadFile(o.sourceMap); err == nil && !json.Valid(options.Map) {
			err = usagef("%s is not a map from isicpud asm --map", o.sourceMap)
		}
	}
	if err == nil && o.script != "" {
		script, err = text.ReadFile(o.script)
	}
	if err != nil {
		return err
	}
	target, err := o.reach(cmd, name)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, target.Close()) }()
	ctx := cmd.Context()
	p, err := prompt.Attach(ctx, target, options, cmd.OutOrStdout())
	if err != nil {
		return err
	}
	defer p.Detach(ctx)
	switch {
	case o.script != "" || len(o.commands) > 0:
		if err = p.Script(ctx, "--execute", strings.NewReader(strings.Join(o.commands, "\n"))); err == nil {
			err = p.Script(ctx, o.script, strings.NewReader(text.Decode(script)))
		}
	case cmd.InOrStdin() == os.Stdin && term.IsTerminal(int(os.Stdin.Fd())):
		cache, _ := os.UserCacheDir() // with none, the history is not kept
		err = p.Interact(ctx, filepath.Join(cache, "isicpud-history"))
	default:
		err = p.Script(ctx, "input", cmd.InOrStdin())
	}
	if errors.Is(err, prompt.ErrQuit) {
		return nil
	}
	return err
}
