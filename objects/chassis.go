package objects

import (
	"cmp"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/scheduler"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/names"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// cpuPoint is the attach point of the CPU. Those after it are the devices'.
const cpuPoint = 0

var errBusFull = imxp.Errorf(imxp.ErrNoMemory, "a bus takes at most %d devices", limits.AttachPoints)

// A chassis is the part of a bus object: a machine, and the objects that are in it.
type chassis struct {
	basicPart
	object *object
	task   *scheduler.Task
	name   string

	memory *object
	cpu    *processor // the part of the object at cpuPoint
	points []*object  // nil where a point is free
	kept   []*object  // oldest first

	definition reconcile.Definition
	entry      *snapshot.Entry // never changed in place
	standing   snapshot.Standing
	rebooted   bool // by loading, and no plan has said so yet
	unsure     bool // a damaged sector hides whether its disk is newer than its memory
	sourceMap  []byte
}

func (r *Registry) newChassis(name string) (*chassis, error) {
	if name != "" {
		if err := names.Check(name); err != nil {
			return nil, err
		}
		if r.names[name] != nil {
			return nil, names.Taken(name)
		}
	}
	return &chassis{task: r.scheduler.NewTask(), name: name, points: make([]*object, cpuPoint+1)}, nil
}

func (c *chassis) cost() quota.Cost { return quota.Cost{Objects: 1, Machines: 1} }

func (c *chassis) register(o *object) {
	r := o.registry
	c.object = o
	r.machines = append(r.machines, c)
	if c.name != "" {
		r.names[c.name] = c
	}
	m := c.task.Machine
	m.Bus.Output = c.output
	m.OnFault = c.logFault
	m.OnSettled = c.logNotes
}

func (c *chassis) unregister() {
	r := c.object.registry
	delete(r.names, c.name)
	i, _ := slices.BinarySearchFunc(r.machines, c.object.id, func(other *chassis, id uint32) int {
		return cmp.Compare(other.object.id, id)
	})
	r.machines = slices.Delete(r.machines, i, i+1)
}

// output is the machine's bus.Bus.Output.
func (c *chassis) output(from bus.Device, port int, word uint16) {
	m := c.task.Machine
	card := c.devices()[m.Bus.Index(from)]
	card.ports.Transmit(m, int32(port), word)
}

// catchUp brings a machine that runs in long slices up to the present. It needs no lock.
func (c *chassis) catchUp() { c.task.ViewCurrent(func(*machine.Machine) {}) }

func (c *chassis) save(saved *snapshot.Object) {
	m := c.task.Machine
	saved.State = bus.Save(nil, m.Bus, m.Bus)
	saved.Status = c.lastingStatus(m)
	if m.Status == machine.Faulted {
		saved.Fault = m.CPU.Fault().Cause
	}
}

func (c *chassis) lastingStatus(m *machine.Machine) machine.Status {
	if m.Status == machine.Paused && !c.cpu.debug {
		return machine.Running // whoever paused it is not part of the machine
	}
	return m.Status
}

func (c *chassis) load(saved *snapshot.Object, _ bool) {
	b := c.task.Machine.Bus
	bus.Load(saved.State, b, b)
	c.endSuspension()
	if saved.Map != nil {
		c.sourceMap = saved.Map
		c.object.record.SourceMapSaved = false
	}
}

func (c *chassis) attach(_ *bus.Bus, child *object, point int32) error {
	component, fits := child.part.(component)
	if !fits {
		return imxp.Errorf(imxp.ErrIncompatible, "object %d cannot be attached to a bus", child.id)
	}
	return component.install(c, c.task.Machine, child, point)
}

func (c *chassis) detach(_ *bus.Bus, child *object) {
	child.part.(component).uninstall(c, c.task.Machine, child)
}

// children are the memory, the CPU, and then the devices in order.
func (c *chassis) children() []*object {
	children := append([]*object{c.memory}, c.points...)
	return slices.DeleteFunc(children, func(child *object) bool { return child == nil })
}

// devices are by hardware index, with nil for one that is free. The last is never nil.
func (c *chassis) devices() []*object { return c.points[cpuPoint+1:] }

func (c *chassis) at(point int32) *object {
	devices := c.devices()
	switch {
	case point == imxp.AtEnd && len(devices) > 0:
		return devices[len(devices)-1]
	case point == imxp.AtStart && len(devices) > 0:
		first := slices.IndexFunc(devices, func(o *object) bool { return o != nil })
		return devices[first]
	case point >= 0 && int(point) < len(c.points):
		return c.points[point]
	}
	return nil
}

// place gives a device its point. renumber must follow.
func (c *chassis) place(device *object, point int32) error {
	full := len(c.devices()) >= limits.AttachPoints
	switch {
	case point < imxp.AtStart || point > limits.AttachPoints:
		return imxp.Errorf(imxp.ErrInvalid, "a bus has no point %d", point)
	case point < 0 && full:
		return errBusFull
	case point == imxp.AtEnd:
		c.points = append(c.points, device)
	case point == imxp.AtStart:
		c.points = slices.Insert(c.points, cpuPoint+1, device)
	case point == cpuPoint:
		return imxp.Errorf(imxp.ErrPointInUse, "point 0 is for the CPU")
	case c.at(point) != nil:
		return imxp.Errorf(imxp.ErrPointInUse, "point %d holds object %d", point, c.at(point).id)
	default:
		for len(c.points) <= int(point) {
			c.points = append(c.points, nil)
		}
		c.points[point] = device
	}
	return nil
}

// renumber tells the devices and the bus where each now is.
func (c *chassis) renumber(m *machine.Machine) {
	for len(c.devices()) > 0 && c.points[len(c.points)-1] == nil {
		c.points = c.points[:len(c.points)-1]
	}
	hardware := make([]bus.Device, len(c.devices()))
	for index, o := range c.devices() {
		if o != nil {
			o.point = int32(index + 1)
			hardware[index] = o.part.device()
		}
	}
	m.Bus.SetDevices(hardware)
}
