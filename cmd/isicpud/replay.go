package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/headless"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/replay"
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
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		recording, err := readFileAs(args[0], snapshot.DecodeRecording)
		if err != nil {
			return err
		}
		registry, err := localRegistry(cmd, o.engine)
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, registry.Close()) }()
		result := headless.Result{Stop: headless.Cycles, Log: []uint16{}}
		id, err := replay.Play(cmd.Context(), registry, recording, replay.Options{Speed: *speed, Log: result.Record})
		if err == nil {
			err = registry.Drive(id, func(m *machine.Machine) error {
				if m.Rewound = false; m.Status == machine.Faulted {
					result.Stop = headless.Fault
					cmd.PrintErrf("The run ends in a fault: %v\n", m.CPU.Fault())
				}
				if err := headless.Complete(m); err != nil {
					return err
				}
				result.Finish(m)
				return nil
			})
		}
		if err != nil {
			return failure{fmt.Errorf("%s: %w", args[0], err)}
		}
		return errors.Join(o.print(cmd, result), o.save(cmd, registry, id))
	}
	return cmd
}
