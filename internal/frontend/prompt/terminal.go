package prompt

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/peterh/liner"

	"github.com/isicpud/isicpud/internal/durable"
)

// Interact takes commands from the terminal until quit, Ctrl-D or SIGTERM. Ctrl-C pauses
// a run. The history is kept in a file, if that can be done.
func (p *Prompt) Interact(ctx context.Context, historyFile string) error {
	ctx, stop := signal.NotifyContext(context.WithoutCancel(ctx), syscall.SIGTERM)
	defer stop()
	interrupts := make(chan os.Signal, 1) // so that one between commands does not end the process
	signal.Notify(interrupts, os.Interrupt)
	defer signal.Stop(interrupts)

	editor := liner.NewLiner()
	defer editor.Close()
	editor.SetCompleter(p.complete)
	editor.SetTabCompletionStyle(liner.TabPrints)
	saved, _ := os.ReadFile(historyFile)
	_, _ = editor.ReadHistory(bytes.NewReader(saved))
	defer func() {
		_ = durable.Create(historyFile, func(w io.Writer) error { _, err := editor.WriteHistory(w); return err })
	}()

	for again := ""; p.Client.Err() == nil; {
		line, err := readLine(ctx, editor)
		if err != nil {
			p.printf("\n")
			return nil //nolint:nilerr // the end of input is how a user leaves
		}
		if line == "" {
			line = again
		} else {
			editor.AppendHistory(line)
		}
		again = repeatable(line)
		command, done := signal.NotifyContext(ctx, os.Interrupt)
		err = p.Execute(command, line)
		done()
		if errors.Is(err, ErrQuit) {
			return nil
		} else if err != nil {
			p.printf("%v\n", err)
		}
	}
	return p.Client.Err()
}

func readLine(ctx context.Context, editor *liner.State) (string, error) {
	var line string
	read := make(chan error, 1)
	go func() {
		var err error
		line, err = editor.Prompt(promptText)
		read <- err
	}()
	select {
	case err := <-read:
		return line, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
