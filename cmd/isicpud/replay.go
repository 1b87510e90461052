package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/emulator"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

func newRecord() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "record MACHINE FILE",
		Short:   "Record a machine and its inputs until Ctrl-C, for isicpud replay",
		Example: "  isicpud record demo bug.rec\n  isicpud record demo bug.rec --reset --for 30s",
		Args:    arguments(2, 2),
	}
	length := cmd.Flags().Duration("for", 0, "stop after this `time`")
	reset := cmd.Flags().Bool("reset", false, "reset the machine as the recording starts")
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, args []string) error {
		ctx := context.WithoutCancel(cmd.Context())
		err := c.StartRecording(ctx, m.ID)
		if err == nil && *reset {
			err = c.Start(ctx, m.ID)
		}
		if err != nil {
			return err
		}
		cmd.PrintErrf("Recording %s. Ctrl-C finishes.\n", label(m))
		var over <-chan time.Time
		if *length > 0 {
			over = time.After(*length)
		}
		select {
		case <-over:
		case <-cmd.Context().Done():
		case <-c.Done():
		}
		file, whole, err := c.FinishRecording(ctx, m.ID)
		if err != nil {
			return err
		}
		return writeRecording(cmd, args[0], file, whole)
	})
}

func writeRecording(cmd *cobra.Command, path string, file []byte, whole bool) error {
	if !whole {
		cmd.PrintErrf("isicpud: %s reached the limit of a recording, and has only the start of the run\n", path)
	}
	return writeOutput(cmd, path, file)
}

func newReplay() *cobra.Command {
	var o runOptions
	cmd := &cobra.Command{
		Use:   "replay RECORDING",
		Short: "Repeat a recorded run exactly, and print its screen",
		Long: `Repeat a recorded run exactly, and print its screen.

It needs no program and no disk. The exit status is 0 if the run ended in the
recorded state, even if that was a fault, and 1 if it did not.`,
		Example: "  isicpud replay bug.rec\n  isicpud replay bug.rec --engine portable --snapshot end.snap",
		Args:    arguments(1, 1),
	}
	speed := cmd.Flags().Float64("speed", 0, "a `multiple` of the machine's rate (default: as fast as it goes)")
	o.outputFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return o.replay(cmd, args[0], *speed) }
	return cmd
}

func (o *runOptions) replay(cmd *cobra.Command, path string, speed float64) (err error) {
	// A file that is no recording is bad input, and not a run that differs.
	recording, err := readFileAs(path, func(file []byte) ([]byte, error) {
		_, err := snapshot.DecodeRecording(file)
		return file, err
	})
	if err != nil {
		return err
	}
	options, err := o.hostOptions(cmd)
	if err != nil {
		return err
	}
	m, result, err := emulator.Replay(cmd.Context(), recording, speed, options)
	if err != nil {
		return failure{fmt.Errorf("%s: %w", path, err)}
	}
	defer func() { err = errors.Join(err, m.Close()) }()
	if result.Stop == emulator.StopFault {
		cmd.PrintErrf("The run ends in a fault: %s\n", result.Fault)
	}
	return errors.Join(o.print(cmd, result), o.save(cmd, m))
}
