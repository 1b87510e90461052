package objects

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/internal/storage/checkpoint"
)

// A migrationTree is a migration.Tree, whose objects are *object.
type migrationTree struct{ tree }

func (t migrationTree) Residents() []migration.Resident {
	r := t.registry
	r.mu.RLock()
	defer r.mu.RUnlock()
	residents := make([]migration.Resident, len(r.machines))
	for i, c := range r.machines {
		c.task.ViewStale(func(m *machine.Machine) {
			residents[i] = migration.Resident{
				ID:         c.object.id,
				UUID:       c.object.uuid,
				Name:       c.name,
				Definition: c.definition,
				Usage:      c.task.Usage(),
				Tied:       m.Tap != nil || m.Status == machine.Paused || c.cause() != "",
			}
		})
	}
	return residents
}

func (t migrationTree) Cabled() (ids []uint32) {
	r := t.registry
	r.mu.RLock()
	defer r.mu.RUnlock()
	hasCable := func(o *object) bool {
		return slices.ContainsFunc(r.linksOf(o), func(link imxp.Link) bool { return link.To == 0 })
	}
	for _, c := range r.machines {
		if slices.ContainsFunc(c.object.descendants(), hasCable) {
			ids = append(ids, c.object.id)
		}
	}
	return ids
}

func (t migrationTree) Hold(id uint32) (release func(), err error) { return t.registry.hold(id) }

func (t migrationTree) HoldAll() (release func()) {
	var releases []func()
	for _, c := range t.registry.listMachines() {
		c.task.ViewStale(func(m *machine.Machine) { releases = append(releases, m.Hold()) })
	}
	return func() {
		for _, release := range releases {
			release()
		}
	}
}

func (t migrationTree) Update(id uint32, change func(migration.Object, *machine.Machine) error) error {
	return t.registry.with(id, forUpdate, func(o *object, m *machine.Machine, _ *bus.Bus) error {
		return change(o, m)
	})
}

func (t migrationTree) Drop(id uint32) []checkpoint.Object {
	root := t.registry.objects[id]
	if root == nil {
		return nil
	}
	var dropped []checkpoint.Object
	for _, o := range root.subtreeWithKept() {
		t.registry.drop(o)
		dropped = append(dropped, o)
	}
	return dropped
}

func (t migrationTree) DropAll() {
	for _, o := range t.registry.objects {
		t.registry.drop(o)
	}
}

// Moving reports whether the object is on its way to another node, by itself or in its machine.
func (o *object) Moving() bool { return o.root().moving.Load() }

// findSettled is find for a change, which would be lost on an object that has been saved for another node.
func (r *Registry) findSettled(id uint32) (*object, error) {
	o, err := r.find(id)
	if err == nil && o.Moving() {
		return nil, migration.ErrMoving
	}
	return o, err
}

func (o *object) SetMoving(moving bool) bool { return o.moving.Swap(moving) }

func (o *object) Endpoints() []serial.Endpoint {
	var endpoints []serial.Endpoint
	for _, part := range o.subtreeWithKept() {
		endpoints = append(endpoints, part)
	}
	return endpoints
}
