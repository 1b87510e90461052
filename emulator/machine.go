package emulator

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/replay"
	"github.com/isicpud/isicpud/internal/toolchain/program"
	"github.com/isicpud/isicpud/objects"
)

var (
	errClosed = errors.New("the machine is closed")
	errInside = errors.New("a machine cannot be changed from inside its own device, Log or Update: do it once that call has returned")
)

// A Machine is a DCPU-16 with its memory and its devices. One goroutine may use it at a time.
// Different machines can run in parallel.
//
// Code that the machine calls, such as a device or Options.Log, may look at it with Cycles, Registers,
// Read, Screen and Draw. Its other methods return an error there.
type Machine struct {
	// The registry has no workers, and holds only this machine. It builds and saves it just as a
	// server's does, so the two can exchange snapshots.
	registry *objects.Registry
	id       uint32
	core     *machine.Machine // nil once it is closed

	options      Options
	engineChosen bool
	recorder     *replay.Recorder
	inside       bool // the registry has the machine, and may be calling the user's code
}

// New builds a machine at power-on, with the program at address 0. Close it when you are done.
func New(p *Program, options Options) (*Machine, error) {
	if p == nil {
		return nil, errors.New("the program is nil")
	}
	if err := program.CheckLength(len(p.Words)); err != nil {
		return nil, err
	}
	version, err := isa.ParseVersion(cmp.Or(p.CPU, isa.V17.String()))
	if err != nil {
		return nil, fmt.Errorf("the program's CPU: %w", err)
	}
	custom, err := customClasses(options.Custom)
	if err != nil {
		return nil, err
	}
	if err := checkDeviceNames(options.Devices); err != nil {
		return nil, err
	}
	m, err := open(options, custom, func(r *objects.Registry) (uint32, error) {
		return r.Build(options.blueprint(p, version, custom))
	})
	if err != nil {
		return nil, err
	}
	m.setHooks()
	return m, nil
}

// checkDeviceNames offers only built-in devices in its error, which the registry would not.
func checkDeviceNames(names []string) error {
	builtIn := devices.Builtin()
	for _, name := range names {
		if _, err := builtIn.ByName(name, false); err != nil {
			return err
		}
	}
	return nil
}

// open has build put a machine in a new registry.
func open(options Options, custom []devices.Class, build func(*objects.Registry) (uint32, error)) (*Machine, error) {
	switch options.Engine {
	case "", "native", "portable":
	default:
		return nil, fmt.Errorf("engine: %q is not native or portable", options.Engine)
	}
	options.Custom = slices.Clone(options.Custom)
	m := &Machine{registry: objects.New(objects.Options{Classes: custom}), options: options}
	if err := m.build(build); err != nil {
		return nil, errors.Join(err, m.registry.Close())
	}
	return m, nil
}

func (m *Machine) build(build func(*objects.Registry) (uint32, error)) (err error) {
	m.id, err = build(m.registry)
	if err != nil {
		return err
	}
	return m.registry.Drive(m.id, func(core *machine.Machine) error {
		m.core = core
		return nil
	})
}

// setHooks sets the CPU up for Run.
func (m *Machine) setHooks() {
	m.core.CPU.StopOnBreak = false
	m.core.CPU.Log = m.options.Log
}

// Close frees the machine's memory, which the garbage collector does not manage, and closes its disk
// images. After that, methods that can fail do so, and the others return zero values.
func (m *Machine) Close() error {
	if m.core == nil {
		return nil
	}
	return m.enter(func() error {
		m.core = nil
		return m.registry.Close()
	})
}

func (m *Machine) checkUsable() error {
	switch {
	case m.core == nil:
		return errClosed
	case m.inside:
		return errInside
	}
	return nil
}

// enter calls use, which goes into the registry. A second call from inside would wait for ever for
// the lock that the first holds, so it is refused.
func (m *Machine) enter(use func() error) error {
	if err := m.checkUsable(); err != nil {
		return err
	}
	m.inside = true
	defer func() { m.inside = false }()
	return use()
}

// drive calls use as the machine's owner. A panic there, such as a device's, becomes a fault.
func (m *Machine) drive(use func(*machine.Machine) error) error {
	return m.enter(func() error {
		return m.registry.Drive(m.id, func(core *machine.Machine) error {
			core.Deliver() // such as the end of the hold that Save takes
			return use(core)
		})
	})
}

// chooseEngine is put off until the machine runs, since the first native engine takes some
// milliseconds to make.
func (m *Machine) chooseEngine() dcpu.Engine {
	m.engineChosen = true
	engine, err := dcpu.NewEngine(m.options.Engine)
	if err != nil && m.options.Warn != nil {
		m.options.Warn(err)
	}
	return engine
}

// Reset restarts the machine from power-on, even after a fault. Its disks keep their contents.
func (m *Machine) Reset() error {
	return m.enter(func() error { return m.registry.Start(m.id) })
}

// Cycles is the machine's time: the cycles since it was reset.
func (m *Machine) Cycles() uint64 {
	if m.core == nil {
		return 0
	}
	return m.core.Bus.Cycles
}

// Registers returns a copy of the CPU's registers. Index it with bus.A, bus.PC and so on.
func (m *Machine) Registers() bus.Registers {
	if m.core == nil {
		return bus.Registers{}
	}
	return m.core.CPU.Reg
}

// Read returns a copy of count words of memory, up to all 65,536. It wraps at the end of memory.
func (m *Machine) Read(address uint16, count int) []uint16 {
	if m.core == nil || count <= 0 {
		return nil
	}
	words := make([]uint16, min(count, bus.MemoryWords))
	m.core.Bus.Memory.Read(address, words)
	return words
}

// Update lets change do whatever a device could: write to memory with b.Write, raise an interrupt
// with b.Interrupt, or set registers. b.Device gives any of the machine's devices. change must not
// keep its arguments. Nor may it change which devices and disks there are, since Save would not know:
// InsertDisk and EjectDisk do that for disks.
func (m *Machine) Update(change func(b *bus.Bus, r *bus.Registers)) error {
	return m.drive(func(core *machine.Machine) error {
		core.Rewire(func() { change(core.Bus, &core.CPU.Reg) })
		return nil
	})
}
