package debug

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

func (d *Debugger) mayRewind() error {
	switch {
	case d.run != nil:
		return errRunning
	case d.m.Status == machine.Stopped:
		return imxp.Errorf(imxp.ErrPrerequisite, "the machine is stopped, and has no past")
	case d.m.Bus.Job() != nil || d.m.Working() != nil:
		return imxp.Errorf(imxp.ErrBusy, "a device is waiting for the host: try again")
	}
	return nil
}

// seek goes to the first step boundary at or past a cycle that is in the history.
func (d *Debugger) seek(cycle uint64) {
	m := d.m
	if !m.Rewound {
		if k := d.history.last(); k.cycle != m.Bus.Cycles || len(k.inputs) > 0 {
			d.history.mark(m)
		}
		if m.Status == machine.Faulted {
			d.fault = m.CPU.Fault().Cause
		}
	}
	m.CPU.Fail("")
	m.Rewound, m.Status = true, machine.Running
	d.history.load(m, cycle)
	for d.arrive(false); m.Rewound && m.Bus.Cycles < cycle; {
		d.again(func() { d.stride(cycle) })
	}
	d.broke, d.accesses, d.calls = false, nil, calls{}
	d.notice()
}

// again makes a move in the past, where one that gets nowhere would be made for ever.
func (d *Debugger) again(move func()) {
	from := d.m.Bus.Cycles
	if move(); d.m.Bus.Cycles == from && d.m.Rewound {
		panic("the past did not repeat itself")
	}
}

// Forget makes the machine's present the place that it has gone back to.
func (d *Debugger) Forget(options imxp.Forget) (imxp.DebugState, error) {
	return own(d, func() (imxp.DebugState, error) {
		if err := d.forget(options.Force); err != nil {
			return imxp.DebugState{}, err
		}
		return d.state(), nil
	})
}

func (d *Debugger) forget(force bool) error {
	if !d.m.Rewound {
		return nil
	}
	switch ahead := d.history.ahead(d.m.Bus.Cycles); {
	case d.run != nil:
		return errRunning
	case ahead != imxp.Effects{} && !force:
		return imxp.Errorf(imxp.ErrPrerequisite, "the past cannot be changed: %s since then cannot be undone", ahead)
	}
	d.history.truncate(d.m.Bus.Cycles)
	d.m.Rewound, d.fault, d.retryAt = false, "", 0
	return nil
}
