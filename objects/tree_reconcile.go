package objects

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// A reconcileTree is a reconcile.Tree, whose machines are *chassis and whose disks are *medium.
type reconcileTree struct{ tree }

func (reconcileTree) Plan(blueprint *Blueprint) reconcile.Plan {
	return reconcile.Plan{
		Name:       blueprint.Name,
		Definition: blueprint.definition(),
		SourceMap:  blueprint.Map,
		Disk:       diskimage.Image(blueprint.Disk),
		HardDisk:   diskimage.Image(blueprint.HardDisk),
	}
}

func (t reconcileTree) ByName(name string) reconcile.Machine {
	if c := t.registry.names[name]; c != nil {
		return c
	}
	return nil
}

func (t reconcileTree) Machines() []reconcile.Machine {
	machines := make([]reconcile.Machine, len(t.registry.machines))
	for i, c := range t.registry.machines {
		machines[i] = c
	}
	return machines
}

func (t reconcileTree) ImageDisks() []reconcile.Disk {
	var disks []reconcile.Disk
	for _, o := range t.registry.objects {
		if d := o.medium(); d != nil && d.image.Path != "" {
			disks = append(disks, d)
		}
	}
	return disks
}

func (t reconcileTree) Replace(blueprint *Blueprint, reuse reconcile.Reuse, started func(*machine.Machine)) error {
	r := t.registry
	b := builder{
		transaction: transaction{registry: r},
		plan:        blueprint,
		configured:  true,
		reuse:       reuse,
		started:     started,
	}
	if err := b.openDisks(); err != nil { // first, since that is what can fail
		return err
	}
	for _, s := range b.slots {
		if s.disk != nil && s.disk.parent != nil {
			r.detach(s.disk)
		}
	}
	if old := r.names[blueprint.Name]; old != nil {
		r.dropExceptDisks(old.object)
	}
	_, err := b.build()
	return err
}

func (r *Registry) dropExceptDisks(root *object) {
	for _, d := range media(root.descendants()) {
		r.detach(d.object)
	}
	for _, o := range root.subtree() {
		r.drop(o)
	}
}

func (c *chassis) Name() string                     { return c.name }
func (c *chassis) Deleted() bool                    { return c.object.Deleted() }
func (c *chassis) Definition() reconcile.Definition { return c.definition }
func (c *chassis) SetSourceMap(sourceMap []byte)    { c.sourceMap = sourceMap }

func (c *chassis) SetDefinition(definition reconcile.Definition) {
	c.definition = definition
	c.object.markDirty()
}

func (c *chassis) Disks() []reconcile.Disk {
	var disks []reconcile.Disk
	for _, d := range media(c.object.descendants()) {
		disks = append(disks, d)
	}
	return disks
}

func (d *medium) Image() diskimage.Image { return d.image }
func (d *medium) Offline() bool          { return diskimage.IsOffline(d.disk) }
func (d *medium) Drive() imxp.ClassID    { return d.object.parent.class }

func (d *medium) Machine() reconcile.Machine {
	if c := d.object.machine(); c != nil {
		return c
	}
	return nil
}
