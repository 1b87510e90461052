// Package headless runs one machine to its end, as fast as it goes.
package headless

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/internal/emulation/advice"
	"github.com/isicpud/isicpud/internal/emulation/display"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// Why a run ends.
const (
	Break       = "brk"
	Halt        = "halt"
	Waiting     = "waiting"
	Fault       = "fault"
	Cycles      = "cycles"
	Until       = "until"
	Interrupted = "interrupted"
)

// The screen is searched and keys are topped up at multiples of glance cycles,
// which makes a run repeatable. With neither to do, stride is enough.
const (
	glance = 1 << 9
	stride = 1 << 20
)

// warmUp is the cycles of a run that is worth the Faster engine.
const warmUp = 1 << 20

// Options say what to type, and when to stop.
type Options struct {
	Cycles  uint64 // how many to run, or bus.Never
	Ceiling uint64 // if not 0, stands in for a Cycles of bus.Never, unless the machine falls asleep
	Until   string // text to wait for on the screen
	// Faster, if set, gives an engine that is slow to make, for a run that proves long.
	Faster func() dcpu.Engine
	Type   string
	// Progress, if set, is kept at the number of cycles that have been run.
	Progress *atomic.Uint64
}

// A Result is how a run ended. emulator.Result is its public form, and explains the fields.
type Result struct {
	Stop        string
	Cycles      uint64
	Registers   map[string]uint16
	Screen      []string
	Log         []uint16
	LogDropped  int
	Fault       string
	Notes       []string
	Seen        bool
	HasKeyboard bool
	KeysLeft    int
}

type run struct {
	Result
	m        *machine.Machine
	keys     bus.Event // yet to be given to the keyboard
	keyboard *keyboard.Keyboard
	watcher  watcher
	stall    stall
	endless  bool // no number of cycles was asked for
}

// Run runs a machine that no scheduler is running.
func Run(ctx context.Context, m *machine.Machine, options Options) (Result, error) {
	event, err := keyboard.TypeEvent(options.Type)
	if err = cmp.Or(err, Complete(m)); err != nil {
		return Result{}, err
	}
	if m.Status == machine.Paused || m.Status == machine.Stopped { // as a snapshot's may be
		m.Rewire(func() { m.Status = machine.Running })
	}
	r := &run{Result: Result{Log: []uint16{}}, m: m, keys: event[1:], watcher: newWatcher(m, options.Until)}
	if keyboards := machine.Devices[*keyboard.Keyboard](m); len(keyboards) > 0 {
		r.keyboard = keyboards[0]
	} else if len(r.keys) > 0 {
		return Result{}, errors.New("the machine has no keyboard to type on")
	}
	r.stall = newStall(m, len(r.keys))
	m.CPU.StopOnBreak, m.CPU.Log = true, r.Record
	mail := make(chan struct{}, 1)
	m.Wake = func() {
		select {
		case mail <- struct{}{}:
		default:
		}
	}

	r.endless = options.Cycles == bus.Never
	if r.endless {
		options.Cycles = cmp.Or(options.Ceiling, bus.Never)
	}
	limit := m.Bus.Cycles + min(options.Cycles, bus.Never-m.Bus.Cycles)
	for began := m.Bus.Cycles; r.Stop == ""; {
		if options.Faster != nil && m.Bus.Cycles-began >= warmUp {
			m.CPU.Engine, options.Faster = options.Faster(), nil
		}
		for m.Deliver(); m.Waiting() && ctx.Err() == nil; m.Deliver() {
			select {
			case <-mail:
			case <-ctx.Done():
			}
		}
		r.feedKeys()
		r.Stop = r.stopReason(ctx, limit)
		if r.Stop == "" {
			m.Run(min(limit, r.nextLook()))
		}
		if options.Progress != nil {
			options.Progress.Store(m.Bus.Cycles - began)
		}
	}
	r.Finish(m)
	r.HasKeyboard = r.keyboard != nil
	r.KeysLeft = r.keysLeft()
	return r.Result, nil
}

func (r *run) keysLeft() int {
	if r.keyboard == nil {
		return 0
	}
	return len(r.keys) + r.keyboard.Typing()
}

// Complete says why a machine from a file has no Result, if it has none.
func Complete(m *machine.Machine) error {
	if m.CPU == nil || m.Bus.Memory == nil {
		return errors.New("the machine has no CPU, or no memory")
	}
	return nil
}

// Record adds an operand of LOG.
func (r *Result) Record(value uint16) {
	if len(r.Log) < limits.LoggedValues {
		r.Log = append(r.Log, value)
	} else {
		r.LogDropped++
	}
}

func (r *run) feedKeys() {
	if len(r.keys) == 0 || r.keyboard.Typing() > limits.TypeAhead/2 {
		return
	}
	batch := r.keys[:min(len(r.keys), limits.TypeAhead/2)]
	if r.m.Apply(machine.EventInput(r.m.Bus.Index(r.keyboard), append(bus.Event{bus.EventType}, batch...))) == nil {
		r.keys = r.keys[len(batch):]
	}
}

func (r *run) stopReason(ctx context.Context, limit uint64) string {
	m := r.m
	r.Seen = r.watcher.seen()
	asleep := r.nextChange() == bus.Never || r.endless && r.stall.found(m, r.keysLeft())
	switch {
	case ctx.Err() != nil:
		return Interrupted
	case m.Status == machine.Faulted && !r.Seen:
		return Fault
	case r.Seen:
		return Until
	case m.Status != machine.Running:
		return Break
	case m.CPU.Stuck(), asleep && m.CPU.Halted():
		return Halt
	case m.Bus.Cycles >= limit:
		return Cycles
	case asleep && r.endless && m.CPU.Idle(m.Bus):
		return Halt // it jumps to itself, and would do so for ever
	case asleep && r.endless:
		return Waiting
	}
	return ""
}

// nextChange is the first cycle at which a look could find anything new, or bus.Never.
func (r *run) nextChange() uint64 {
	m := r.m
	if m.Status == machine.Running && m.Bus.Job() == nil && m.CPU.Idle(m.Bus) {
		return m.Bus.NextEvent()
	}
	// Text can come and go within a lap. After this long, a glance has fallen on every step
	// of the lap on which one ever will.
	wait, _ := m.CPU.Wait(m.Bus)
	if r.watcher.text != "" && wait.Lap > 0 && m.Bus.Cycles-wait.Since <= (wait.Lap+1)*glance {
		return m.Bus.Cycles
	}
	return m.NextWork()
}

// nextLook is the cycle at which to see whether the run is over.
func (r *run) nextLook() uint64 {
	now, change := r.m.Bus.Cycles, r.nextChange()
	glancing := r.watcher.text != "" || len(r.keys) > 0
	switch {
	case change > now && (change == bus.Never || !glancing || r.m.CPU.Idle(r.m.Bus)):
		return change
	case glancing:
		last := max(now+1, change) - 1
		return last - last%glance + glance
	}
	return now + stride
}

// Finish fills in how the machine stands.
func (r *Result) Finish(m *machine.Machine) {
	r.Cycles = m.Bus.Cycles
	r.Screen = Screen(m)
	r.Notes = advice.Notes(m)
	r.Registers = map[string]uint16{}
	for i, name := range bus.RegisterNames {
		r.Registers[name] = m.CPU.Reg[i]
	}
	if r.Stop == Fault {
		r.Fault = m.CPU.Fault().Error()
	}
}

// Screen is the rows of the Display, without the spaces at their ends. It is never nil.
func Screen(m *machine.Machine) []string {
	display := Display(m)
	if display == nil {
		return []string{}
	}
	return trimmed(display.Text(m.Bus.Memory))
}

// Display is what display.Choose makes of the machine's displays, or nil if it has none.
func Display(m *machine.Machine) bus.Display {
	displays := machine.Devices[bus.Display](m)
	if len(displays) == 0 {
		return nil
	}
	chosen, _ := display.Choose(displays)
	return chosen
}
