// Package replay records a machine's inputs, and repeats the run from them.
package replay

import (
	"bytes"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A Recorder is a machine.Tap.
type Recorder struct {
	m       *machine.Machine
	capture func() []byte

	recording     snapshot.Recording
	open          *snapshot.Stretch
	bytes, inputs int
	full          bool
}

// NewRecorder starts a recording. The caller owns the machine, and makes the recorder its Tap.
// capture returns a snapshot of the machine.
func NewRecorder(m *machine.Machine, capture func() []byte) *Recorder {
	r := &Recorder{m: m, capture: capture}
	r.begin()
	return r
}

// Finish ends the recording, and returns its file. If that reached its limit
// sooner, whole is false.
func (r *Recorder) Finish() (file []byte, whole bool) {
	r.m.Own(func() {
		r.Rewiring()
		r.m.Tap = nil
	})
	return r.recording.Encode(), !r.full
}

func (r *Recorder) begin() {
	if r.bytes > limits.SnapshotBytes/2 || r.inputs == limits.RecordedInputs {
		r.Rewiring()
		r.full = true
	}
	if r.open == nil && !r.full {
		file := r.capture()
		start, _ := snapshot.Decode(file) // it was encoded just now
		r.open = &snapshot.Stretch{Start: start}
		r.bytes += len(file)
	}
}

// Run implements machine.Tap.
func (r *Recorder) Run(until uint64) {
	r.begin()
	r.m.Execute(until)
	if r.m.Status != machine.Running {
		r.Rewiring() // a fault takes no time, so the cycle cannot say what came after it
	}
}

// Apply implements machine.Tap.
func (r *Recorder) Apply(in machine.Input) error {
	const overhead = 32
	r.begin()
	err := r.m.Take(in)
	if err == nil && r.open != nil {
		in.Data = bytes.Clone(in.Data)
		r.open.Inputs = append(r.open.Inputs, in)
		r.bytes += overhead + len(in.Data)
		r.inputs++
	}
	return err
}

// Due implements machine.Tap.
func (*Recorder) Due() uint64 { return bus.Never }

// Rewiring implements machine.Tap, by ending the stretch.
func (r *Recorder) Rewiring() {
	if r.open == nil {
		return
	}
	r.open.End = r.m.Bus.Cycles
	r.open.Faulted = r.m.Status == machine.Faulted
	r.open.Digest = r.m.Digest()
	r.recording.Stretches = append(r.recording.Stretches, *r.open)
	r.open = nil
}

func (*Recorder) String() string { return "recorded" }
