package objects

import (
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// retired is the definition of a machine that was once configured. That of one made
// by a client is 0.
const retired = 1

// A Cable runs from the first serial card of a configured machine to that of another.
type Cable struct {
	Port   int32
	To     string
	ToPort int32
}

// UUIDOf is the uuid of a configured machine. It follows from the name, so that
// servers agree on it without asking.
func UUIDOf(name string) uint64 { return xxhash.Sum64String("machine " + name) }

func cardUUID(name string) uint64 { return xxhash.Sum64String("card " + name) }

// definition is stored, so a field that is added here must change nothing while it
// has its default.
func (p *Blueprint) definition() uint64 {
	text := fmt.Sprintf("%d %x %q %q %t %q %t %t %t %t %t", p.Rate, xxhash.Sum64(bus.Bytes(p.ROM)), p.Devices,
		p.Disk.name(), p.Disk.Shared, p.HardDisk.name(), p.HardDisk.Shared, p.TC, p.Legacy, p.Lenient, p.Debug)
	for _, c := range p.Cables {
		text += fmt.Sprintf(" %d %q %d", c.Port, c.To, c.ToPort)
	}
	return max(retired+1, xxhash.Sum64String(text))
}

// Configure makes these the configured machines. One that is unchanged runs on. One
// that has changed boots afresh, with its disks. One that is no longer among them
// stops.
func (r *Registry) Configure(plans []Blueprint) error {
	return r.configure(plans, func(string) bool { return true })
}

// Amend is Configure for only these machines, and those that are named as dropped.
func (r *Registry) Amend(plans []Blueprint, dropped []string) error {
	names := map[string]bool{}
	for _, name := range dropped {
		names[name] = true
	}
	for _, plan := range plans {
		names[plan.Name] = true
	}
	return r.configure(plans, func(name string) bool { return names[name] })
}

// misplaced reports whether a disk is not the file of the same name that a plan has.
func (r *Registry) misplaced(o *object, plan *Blueprint) bool {
	named := o.image.Path != "" && (o.image.name() == plan.Disk.name() || o.image.name() == plan.HardDisk.name())
	return o.offline() || named && !r.same(o.image, plan.Disk) && !r.same(o.image, plan.HardDisk)
}

func (r *Registry) configure(plans []Blueprint, concerns func(name string) bool) error {
	var releases []func() // new machines wait until they are saved, which is least work at reset
	defer func() {
		r.commit()
		for _, release := range releases {
			release()
		}
	}()
	r.mu.Lock()
	defer r.mu.Unlock()
	unchanged := map[*object]bool{}
	var changed []*Blueprint
	for i := range plans {
		plan := &plans[i]
		switch o := r.names[plan.Name]; {
		case o != nil && o.part.(*chassis).definition == 0:
			return fmt.Errorf("%s: a client made a machine with that name; rename this one, or delete that", plan.Name)
		case o != nil && o.part.(*chassis).definition == plan.definition() && !slices.ContainsFunc(o.disks(), func(d *object) bool { return r.misplaced(d, plan) }):
			unchanged[o] = true
			o.part.(*chassis).sourceMap = plan.Map
		default:
			changed = append(changed, plan)
		}
	}
	stopped, undo := r.retire(func(o *object) bool { return !unchanged[o] && concerns(o.part.(*chassis).name) })
	spares := r.spareImages()
	for _, plan := range changed {
		if err := r.define(plan, spares, func(m *machine.Machine) { releases = append(releases, m.Hold()) }); err != nil {
			undo()
			return fmt.Errorf("%s: %w", plan.Name, err)
		}
	}
	r.reportRetired(stopped)
	return nil
}

func (r *Registry) reportRetired(stopped []*object) {
	if stopped = slices.DeleteFunc(stopped, func(o *object) bool { return r.objects[o.id] != o }); len(stopped) > 0 {
		r.options.Log.Info("stopped the machines that are no longer configured; isicpud rm deletes them",
			"count", len(stopped), "first", stopped[0].part.(*chassis).name)
	}
}

// retire stops the configured machines that match. undo sets going those that remain.
func (r *Registry) retire(match func(*object) bool) (stopped []*object, undo func()) {
	var undoings []func()
	for _, o := range r.buses {
		if c := o.part.(*chassis); c.definition > retired && match(o) {
			definition, status, disks := c.definition, stop(o), o.disks()
			c.definition, stopped = retired, append(stopped, o)
			r.touch(o)
			undoings = append(undoings, func() {
				if r.objects[o.id] == o && slices.Equal(disks, o.disks()) {
					c.definition = definition
					rewiring(c.task, func(m *machine.Machine) { m.Status = status })
				}
			})
		}
	}
	return stopped, func() {
		for _, undo := range undoings {
			undo()
		}
	}
}

func (o *object) disks() []*object {
	return slices.DeleteFunc(o.descendants(), func(part *object) bool { return part.class != imxp.ClassDisk })
}

// spareImages are the disks whose files a configured machine may take over, as one
// does that has been renamed.
func (r *Registry) spareImages() map[Image]*object {
	spares := map[Image]*object{}
	for _, o := range r.objects {
		if o.image.Path != "" && !o.image.Shared && !o.offline() {
			if _, c := o.machine(); c == nil || c.definition == retired {
				spares[o.image] = o
			}
		}
	}
	return spares
}

// define builds a configured machine in place of any with its name. Its disks are
// opened first, since that is what can fail.
func (r *Registry) define(plan *Blueprint, spares map[Image]*object, started func(*machine.Machine)) error {
	old := r.names[plan.Name]
	var inherited []*object
	if old != nil {
		inherited = old.disks()
	}
	b := builder{registry: r, started: started}
	disks := b.disksFor(plan, func(image Image, drive imxp.ClassID) *object {
		found := spares[image]
		if i := slices.IndexFunc(inherited, func(o *object) bool {
			return r.same(o.image, image) && !o.offline() && (image.Path != "" || o.up.class == drive)
		}); i >= 0 {
			found = inherited[i]
		}
		delete(spares, image)
		inherited = slices.DeleteFunc(inherited, func(o *object) bool { return o == found })
		return found
	})
	if b.err != nil {
		_, err := b.finish(nil)
		return err
	}
	for _, o := range slices.Concat(disks, inherited) {
		if o != nil && o.up != nil {
			r.detach(o)
		}
	}
	if old != nil {
		for _, o := range append(old.descendants(), old) {
			r.drop(o)
		}
	}
	_, err := b.build(plan, disks, true)
	return err
}
