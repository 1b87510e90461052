package objects

import (
	"math"
	"slices"
	"strconv"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// Buses describes the bus of every machine, in the order of their ids.
func (r *Registry) Buses() []Info {
	list, _ := r.Page(nil, 0, 0)
	return list
}

// Page is Buses for those that match, from an offset, and up to a limit unless that is 0.
// It counts all that match. With no match, it takes no longer for a larger fleet.
func (r *Registry) Page(match func(Info) bool, offset, limit int) (page []Info, total int) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	matching := r.machines
	if match != nil {
		unwanted := func(c *chassis) bool { return !match(c.object.info()) }
		matching = slices.DeleteFunc(slices.Clone(matching), unwanted)
	}
	offset = min(max(offset, 0), len(matching))
	for _, c := range matching[offset:] {
		page = append(page, c.object.info())
		if len(page) == limit {
			break
		}
	}
	return page, len(matching)
}

// listMachines is for visiting each machine without holding the registry's lock throughout.
func (r *Registry) listMachines() []*chassis {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.Clone(r.machines)
}

// FindMachine describes a machine's bus, given its name or the id of any part.
func (r *Registry) FindMachine(nameOrID string) (Info, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	c := r.names[nameOrID]
	if id, err := strconv.ParseUint(nameOrID, 10, 32); err == nil && r.objects[uint32(id)] != nil {
		c = r.objects[uint32(id)].machine()
	}
	if c == nil {
		return Info{}, imxp.Errorf(imxp.ErrNotFound, "there is no machine %q", nameOrID)
	}
	return c.object.info(), nil
}

func (r *Registry) findChassis(id uint32) (*chassis, error) {
	if o := r.objects[id]; o != nil && o.class == imxp.ClassBus {
		return o.machine(), nil
	}
	return nil, imxp.Errorf(imxp.ErrNotFound, "there is no machine %d", id)
}

// Machine describes the machine of a bus.
func (r *Registry) Machine(id uint32) (imxp.Machine, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	c, err := r.findChassis(id)
	if err != nil {
		return imxp.Machine{}, err
	}
	root := c.object
	described := imxp.Machine{ID: id, UUID: imxp.UUID(root.uuid), Name: c.name, Parts: []imxp.Part{}}
	for _, o := range root.descendants() {
		described.Parts = append(described.Parts, r.Part(o.info()))
		described.Links = append(described.Links, r.linksOf(o)...)
	}
	described.Kept = r.describeKept(c)
	err = root.own(forCurrentView, func(m *machine.Machine, b *bus.Bus) error {
		described.Cause = c.cause()
		described.State = m.Status.String()
		described.Cycles = b.Cycles
		described.Rate = m.Rate
		described.ActualRate = math.Round(c.task.ActualRate()*10) / 10
		if m.CPU != nil && m.CPU.Version != isa.V17 {
			described.CPU = m.CPU.Version.String()
		}
		if m.Status == machine.Faulted {
			described.Fault = m.CPU.Fault().Error()
		}
		return nil
	})
	return described, err
}

func (r *Registry) linksOf(o *object) []imxp.Link {
	var links []imxp.Link
	for _, port := range o.ports.InUse() {
		to := o.ports.Cable(port).To()
		link := imxp.Link{Card: o.id, Port: port, ToPort: to.Port}
		if far := r.uuids[to.UUID]; far != nil {
			link.To = far.id
		}
		links = append(links, link)
	}
	return links
}

// SourceMap is the symbols and source lines of a machine's program, or nil.
func (r *Registry) SourceMap(id uint32) ([]byte, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	c, err := r.findChassis(id)
	if err != nil {
		return nil, err
	}
	return c.sourceMap, nil
}
