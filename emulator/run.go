package emulator

import (
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// Run lets a number of cycles pass. It finishes the instruction that is under way, so it may run a
// few more; use RunTo if those must not add up. A program that only waits, at a prompt or in a HLT,
// costs next to nothing. BRK does nothing.
//
// If the machine faults, as at an undefined opcode, Run returns a *dcpu.Fault, and goes on doing so
// until Reset. A panic in one of a device's methods during the run is a fault too.
func (m *Machine) Run(cycles uint64) error {
	if cycles > lastCycle { // as a negative number is, once it has been converted
		return fmt.Errorf("cannot run for %d cycles: a machine's time ends at %d", cycles, uint64(lastCycle))
	}
	return m.RunTo(m.Cycles() + cycles)
}

// lastCycle leaves room for a run to go a few cycles over, and still be saved.
const lastCycle = limits.SavedCycles / 2

// RunTo is Run up to a cycle. It does nothing if that has passed. A machine's time ends at 2^61 cycles.
func (m *Machine) RunTo(cycle uint64) error {
	if cycle > lastCycle {
		return fmt.Errorf("cannot run to cycle %d: a machine's time ends at %d", cycle, uint64(lastCycle))
	}
	err := m.drive(func(core *machine.Machine) error {
		if !m.engineChosen {
			core.CPU.Engine = m.chooseEngine()
		}
		m.prepare(core)
		for core.Status == machine.Running && core.Bus.Cycles < cycle {
			core.Run(cycle)
			finishJob(core)
		}
		return nil
	})
	if m.core != nil && m.core.Status == machine.Faulted {
		return m.core.CPU.Fault()
	}
	return err
}

// prepare comes before each run.
func (m *Machine) prepare(core *machine.Machine) {
	if core.Status == machine.Paused || core.Status == machine.Stopped { // at a BRK, or as it was saved
		core.Rewire(func() { core.Status = machine.Running })
	}
	if slices.ContainsFunc(m.options.Custom, predictable) {
		core.Bus.Reschedule()
		core.CPU.Disturb()
	}
}

// finishJob waits for any job that is under way, and gives its reply to the machine.
func finishJob(core *machine.Machine) {
	if done := core.Working(); done != nil {
		<-done
		core.Deliver()
	}
}
