package objects

import (
	"math"
	"slices"
	"strconv"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/external"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

var coreKinds = map[imxp.ClassID]string{
	imxp.ClassMemory: "memory", imxp.ClassCPU: "cpu", imxp.ClassDisk: "disk", imxp.ClassBus: "bus",
	imxp.ClassExchange: "exchange",
}

// Part describes an object as a listing does.
func (r *Registry) Part(info Info) imxp.Part {
	kind := coreKinds[info.Class]
	if class, isDevice := r.classes.ByID(uint32(info.Class)); isDevice {
		kind = class.Alias
	} else if external.IsClass(uint32(info.Class)) {
		kind = "external"
	}
	return imxp.Part{ID: info.ID, UUID: imxp.UUID(info.UUID), Class: info.Class, Kind: kind, Up: info.Up, Point: info.Point}
}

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
	roots := r.buses
	if match != nil {
		roots = slices.DeleteFunc(slices.Clone(roots), func(o *object) bool { return !match(o.info()) })
	}
	for _, o := range roots[min(max(offset, 0), len(roots)):] {
		if page = append(page, o.info()); len(page) == limit {
			break
		}
	}
	return page, len(roots)
}

// FindMachine describes a machine's bus, given its name or the id of any part.
func (r *Registry) FindMachine(nameOrID string) (Info, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	o := r.names[nameOrID]
	if id, err := strconv.ParseUint(nameOrID, 10, 32); err == nil {
		o = r.objects[uint32(id)]
	}
	if o != nil {
		if root, c := o.machine(); c != nil {
			return root.info(), nil
		}
	}
	return Info{}, imxp.Errorf(imxp.ErrNotFound, "there is no machine %q", nameOrID)
}

func (r *Registry) findBus(id uint32) (*object, *chassis, error) {
	if o := r.objects[id]; o != nil && o.class == imxp.ClassBus {
		return o, o.part.(*chassis), nil
	}
	return nil, nil, imxp.Errorf(imxp.ErrNotFound, "there is no machine %d", id)
}

// descendants are the objects attached to o, each followed by its own.
func (o *object) descendants() []*object {
	var all []*object
	for _, child := range o.children() {
		all = append(append(all, child), child.descendants()...)
	}
	return all
}

// Machine describes the machine of a bus.
func (r *Registry) Machine(id uint32) (imxp.Machine, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	root, c, err := r.findBus(id)
	if err != nil {
		return imxp.Machine{}, err
	}
	described := imxp.Machine{ID: id, UUID: imxp.UUID(root.uuid), Name: c.name, Parts: []imxp.Part{}}
	for _, o := range root.descendants() {
		described.Parts = append(described.Parts, r.Part(o.info()))
		described.Links = append(described.Links, r.linksOf(o)...)
	}
	err = r.own(root, glancing, func(m *machine.Machine, b *bus.Bus) error {
		described.State, described.Cycles = m.Status.String(), b.Cycles
		described.Rate, described.ActualRate = m.Rate, math.Round(c.task.ActualRate()*10)/10
		if m.Status == machine.Faulted {
			described.Fault = m.CPU.Fault().Error()
		}
		return nil
	})
	return described, err
}

// DeleteMachine removes a bus and all its parts, and describes them as they were.
func (r *Registry) DeleteMachine(id uint32) ([]Info, error) {
	defer r.commit()
	r.mu.Lock()
	defer r.mu.Unlock()
	root, _, err := r.findBus(id)
	if err != nil {
		return nil, err
	}
	all := append([]*object{root}, root.descendants()...)
	deleted := make([]Info, len(all))
	for i, o := range all {
		deleted[i] = o.info()
	}
	for _, o := range all {
		r.remove(o)
	}
	return deleted, nil
}

// SourceMap is the symbols and source lines of a machine's program, or nil.
func (r *Registry) SourceMap(id uint32) ([]byte, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	_, c, err := r.findBus(id)
	if err != nil {
		return nil, err
	}
	return c.sourceMap, nil
}
