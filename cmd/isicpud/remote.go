package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

const dialTimeout = 5 * time.Second

// remote is how a command reaches a server.
type remote struct {
	server  string
	options client.Options
}

// A connected action is the body of a command that talks to a server.
type connected func(cmd *cobra.Command, c *client.Client, args []string) error

// A machineAction is one whose first argument names a machine.
type machineAction func(cmd *cobra.Command, c *client.Client, m imxp.Machine, rest []string) error

// addRemoteFlags gives a command the flags that say which server, and completes
// its arguments with the names of that server's machines.
func addRemoteFlags(cmd *cobra.Command) *remote {
	r := new(remote)
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&r.server, "server", "", "`address` of the server, with tcp://, udp:// or quic:// (default $ISICPUD_SERVER, or "+config.Default().Listen+")")
	flags.StringVar(&r.options.Token, "token", "", "access `token` (default $ISICPUD_TOKEN)")
	flags.StringVar(&r.options.Pin, "pin", "", "`fingerprint` of a QUIC server's certificate (default $ISICPUD_PIN)")
	if cmd.ValidArgsFunction == nil {
		cmd.ValidArgsFunction = r.completeMachine
	}
	return r
}

// withClient makes cmd connect, and then run action.
func withClient(cmd *cobra.Command, action connected) *cobra.Command {
	r := addRemoteFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := r.dial(cmd.Context())
		if err != nil {
			return failure{err}
		}
		defer c.Close()
		return blame(action(cmd, c, args))
	}
	return cmd
}

// withMachine is withClient for a machineAction.
func withMachine(cmd *cobra.Command, action machineAction) *cobra.Command {
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		m, err := c.Machine(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		return action(cmd, c, m, args[1:])
	})
}

// A usageError is the fault of the arguments or input, though it came to light
// after connecting.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// blame takes an error to be a failure unless it is about the command's input.
func blame(err error) error {
	if err == nil || errors.As(err, new(usageError)) || errors.As(err, new(*fs.PathError)) || errors.As(err, new(asm.Errors)) {
		return err
	}
	return failure{err}
}

func (r *remote) address() string {
	return cmp.Or(r.server, os.Getenv("ISICPUD_SERVER"), config.Default().Listen)
}

func (r *remote) dial(ctx context.Context) (*client.Client, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	options := r.options
	options.Token = cmp.Or(options.Token, os.Getenv("ISICPUD_TOKEN"))
	options.Pin = cmp.Or(options.Pin, os.Getenv("ISICPUD_PIN"))
	return client.Dial(ctx, r.address(), options)
}

func (r *remote) completeMachine(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
	const most = 500
	if len(args) > 0 && cmd.Args(cmd, make([]string, most)) != nil {
		return nil, cobra.ShellCompDirectiveDefault // only the first argument is a machine
	}
	c, err := r.dial(cmd.Context())
	if err != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	defer c.Close()
	listing, _ := c.Machines(cmd.Context(), imxp.MachineQuery{Search: prefix, Limit: most}) // nothing to offer
	var names []string
	for _, m := range listing.Machines {
		names = append(names, label(m)+"\t"+m.State)
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

// label is how to address a machine.
func label(m imxp.Machine) string { return cmp.Or(m.Name, strconv.Itoa(int(m.ID))) }

// parseID reads an object's id, and reports whether s is one.
func parseID(s string) (uint32, bool) {
	id, err := strconv.ParseUint(s, 10, 32)
	return uint32(id), err == nil
}

// findPart finds a machine's part by its id or its kind.
func findPart(m imxp.Machine, idOrKind string) (imxp.Part, error) {
	id, isID := parseID(idOrKind)
	for _, part := range m.Parts {
		if isID && part.ID == id || part.Kind == idOrKind {
			return part, nil
		}
	}
	return imxp.Part{}, fmt.Errorf("machine %s has no part %q; isicpud ls shows its parts", label(m), idOrKind)
}
