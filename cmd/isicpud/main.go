// Command isicpud emulates DCPU-16 computers, and serves them over IMXP.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// Exit statuses.
const (
	exitFailure = 1 // the command ran, and did not succeed
	exitUsage   = 2 // its arguments or input were bad
)

// A failure is an error that is not the fault of the arguments or input.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(execute(ctx, newRoot(), os.Args[1:]))
}

// release is set by packaging/release.
var release string

func version() string {
	if info, known := debug.ReadBuildInfo(); known && release == "" {
		return cmp.Or(info.Main.Version, "(devel)")
	}
	return release
}

func newRoot() *cobra.Command {
	root := newServe()
	for _, g := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"On this computer:", []*cobra.Command{newCheck(), newRun(), newAsm(), newDisasm(), newReplay(), newUnit(), newBench()}},
		{"On either:", []*cobra.Command{newDebug(), newDAP()}},
		{"On a server:", []*cobra.Command{
			newLs(), newCreate(), newView(), newStart(), newStop(), newRm(), newAttach(), newDetach(),
			newMem(), newDisk(), newType(), newScreenshot(), newSerial(), newLink(), newUnlink(),
			newSnapshot(), newRecord(), newStore(),
		}},
		{"On a cluster:", []*cobra.Command{newNodes(), newMigrate(), newDrain()}},
	} {
		root.AddGroup(&cobra.Group{ID: g.title, Title: g.title})
		for _, cmd := range g.commands {
			cmd.GroupID = g.title
			root.AddCommand(cmd)
		}
	}
	return root
}

// execute runs a command line, reports its error, and returns the exit status.
func execute(ctx context.Context, root *cobra.Command, args []string) int {
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.SetArgs(args)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	report(root.ErrOrStderr(), err)
	if errors.As(err, new(failure)) {
		return exitFailure
	}
	return exitUsage
}

func report(w io.Writer, err error) {
	// Editors find "file:line:column" only at the start of a line.
	if inSource := asm.Errors(nil); errors.As(err, &inSource) {
		fmt.Fprintln(w, inSource)
		return
	}
	fmt.Fprintln(w, "isicpud:", text.PrintableLines(err.Error()))
}

// arguments is a cobra.PositionalArgs that names what it wants.
// anyNumber is the most arguments of a command that takes several sources.
const anyNumber = math.MaxInt

func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("usage: %s", cmd.UseLine())
		}
		return nil
	}
}

func printNotes(cmd *cobra.Command, notes []string) {
	for _, note := range notes {
		cmd.PrintErrln(text.PrintableLines(note))
	}
}

// group is a command that only holds others. Its example is theirs.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	var examples []string
	for _, each := range commands {
		first, _, _ := strings.Cut(each.Example, "\n")
		examples = append(examples, first)
	}
	cmd.Example = strings.Join(examples, "\n")
	cmd.AddCommand(commands...)
	return cmd
}
