package emulator

import (
	"bytes"
	"context"
	"errors"

	"github.com/isicpud/isicpud/internal/emulation/headless"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/replay"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/objects"
)

// StartRecording notes the machine as it is, and then all that is done to it through its methods,
// so that Replay can repeat the run. Meanwhile, change a custom device only by Send or inside Update.
func (m *Machine) StartRecording() error {
	return m.enter(func() error {
		return m.registry.Tap(m.id, func(core *machine.Machine, capture func() []byte) machine.Tap {
			m.recorder = replay.NewRecorder(core, capture)
			return m.recorder
		})
	})
}

// FinishRecording returns the recording. If that reached its limit of size sooner, it has only the
// start of the run, and whole is false.
func (m *Machine) FinishRecording() (recording []byte, whole bool, err error) {
	err = m.enter(func() error {
		if m.recorder == nil {
			return errors.New("the machine is not being recorded")
		}
		recording, whole = m.recorder.Finish()
		m.recorder = nil
		return nil
	})
	return recording, whole, err
}

// Replay repeats a recording, and returns the machine as it ended. It fails if the run differs at
// all from the one recorded. speed is a multiple of the machine's rate, or 0 for as fast as it goes.
// options are as for Restore. The machine's disks are blank, since a recording has only what was read.
func Replay(ctx context.Context, recording []byte, speed float64, options Options) (*Machine, Result, error) {
	decoded, err := snapshot.DecodeRecording(bytes.Clone(recording)) // the machine keeps parts of it
	if err != nil {
		return nil, Result{}, err
	}
	result := headless.Result{Stop: headless.Cycles, Log: []uint16{}}
	how := replay.Options{Speed: speed, Log: result.Record}

	var m *Machine
	for i := range decoded.Stretches {
		if m != nil {
			_ = m.Close() // it has no files
		}
		m, err = playStretch(ctx, &decoded.Stretches[i], options, how)
		if err != nil {
			return nil, Result{}, err
		}
		options.Warn = nil // once is enough
	}
	if err := m.finishImport(); err != nil {
		return nil, Result{}, err
	}
	if m.core.Status == machine.Faulted {
		result.Stop = headless.Fault
	}
	result.Finish(m.core)
	return m, Result(result), nil
}

// playStretch leaves finishImport to its caller, since a machine on a server can be recorded while it
// lacks a part.
func playStretch(ctx context.Context, stretch *snapshot.Stretch, options Options, how replay.Options) (*Machine, error) {
	m, err := importMachine(stretch.Start, options, objects.ImportOptions{Cables: true})
	if err != nil {
		return nil, err
	}
	err = m.drive(func(core *machine.Machine) error {
		if core.CPU != nil {
			core.CPU.Engine = m.chooseEngine()
		}
		return replay.Play(ctx, core, stretch, how)
	})
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}
