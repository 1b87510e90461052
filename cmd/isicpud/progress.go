package main

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/isicpud/isicpud/bus"
)

const (
	// progressDelay keeps short runs quiet.
	progressDelay    = 2 * time.Second
	progressInterval = 200 * time.Millisecond
)

// A line that wrapped could not be drawn over, so a narrow terminal is told to cut it.
const (
	wrapOff = "\x1b[?7l"
	wrapOn  = "\x1b[?7h"
)

// showProgress shows how far a run has come, if it proves long and standard error is a
// terminal. stop clears the line.
func (o *runOptions) showProgress(cmd *cobra.Command) (stop func()) {
	terminal, isFile := cmd.ErrOrStderr().(*os.File)
	if !isFile || !term.IsTerminal(int(terminal.Fd())) {
		return func() {}
	}
	o.Progress = new(atomic.Uint64)
	limit := uint64(bus.Never)
	if o.RunAll {
		limit = o.Cycles
	}
	done := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		select {
		case <-time.After(progressDelay):
			drawProgress(terminal, o.Progress, limit, done)
		case <-done:
		}
	})
	return func() {
		close(done)
		drawing.Wait()
	}
}

// drawProgress draws a bar up to a limit of cycles, or with none a spinner.
func drawProgress(terminal *os.File, cycles *atomic.Uint64, limit uint64, done <-chan struct{}) {
	const steps = 1000
	size := steps
	if limit == bus.Never {
		size = -1
	}
	bar := progressbar.NewOptions(size,
		progressbar.OptionSetWriter(terminal),
		progressbar.OptionSetWidth(20),
		progressbar.OptionUseANSICodes(true), // which also clear the echo of Ctrl-C
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionSetElapsedTime(false),
		progressbar.OptionSetSpinnerChangeInterval(0),
	)
	ticker := time.NewTicker(progressInterval)
	defer ticker.Stop()
	// A terminal that cannot be written to is no reason to end the run.
	for {
		run := cycles.Load()
		_, _ = terminal.WriteString(wrapOff)
		bar.Describe(fmt.Sprintf("%d million cycles; Ctrl-C stops", run/1e6))
		_ = bar.Set(int(min(bus.Scale(run, steps, limit), steps-1)))
		_, _ = terminal.WriteString(wrapOn)
		select {
		case <-ticker.C:
		case <-done:
			_ = bar.Clear()
			return
		}
	}
}
