// Package reconcile makes the machines agree with the configuration. One that is unchanged runs
// on. One that has changed boots afresh, with its disks. One that is no longer configured is
// retired: it stops, and stays until someone deletes it.
//
// It has no lock of its own. It holds the tree's for the whole of a change.
package reconcile

import (
	"fmt"
	"log/slog"
	"slices"

	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// Options configure a Reconciler.
type Options struct {
	Log *slog.Logger
	// Clustered makes images go by their files' names alone, since nodes have folders of their own.
	Clustered bool
}

// A Reconciler is safe for concurrent use. Blueprint is a parameter only because that type is
// public, and so is defined above this package.
type Reconciler[Blueprint any] struct {
	tree   Tree[Blueprint]
	log    *slog.Logger
	images imageMatcher
}

// New returns a reconciler for a tree.
func New[Blueprint any](tree Tree[Blueprint], options Options) *Reconciler[Blueprint] {
	return &Reconciler[Blueprint]{tree: tree, log: options.Log, images: imageMatcher{byName: options.Clustered}}
}

// Configure makes these the configured machines.
func (r *Reconciler[Blueprint]) Configure(blueprints []Blueprint) error {
	return r.reconcile(blueprints, func(string) bool { return true })
}

// Amend is Configure for only these machines, and those that are named as dropped.
func (r *Reconciler[Blueprint]) Amend(blueprints []Blueprint, dropped []string) error {
	isDropped := map[string]bool{}
	for _, name := range dropped {
		isDropped[name] = true
	}
	return r.reconcile(blueprints, func(name string) bool { return isDropped[name] })
}

// SetSourceMap gives a configured machine its symbols, which the store does not keep.
func (r *Reconciler[Blueprint]) SetSourceMap(name string, sourceMap []byte) {
	r.tree.Lock()
	defer r.tree.Unlock()
	if existing := r.tree.ByName(name); existing != nil {
		existing.SetSourceMap(sourceMap)
	}
}

// reconcile asks dropped about each configured machine that has no blueprint.
func (r *Reconciler[Blueprint]) reconcile(blueprints []Blueprint, dropped func(name string) bool) error {
	// New machines wait until they are saved, which is least work at reset.
	var releases []func()
	hold := func(m *machine.Machine) { releases = append(releases, m.Hold()) }

	err := r.apply(blueprints, dropped, hold)
	r.tree.Commit()
	for _, release := range releases {
		release()
	}
	return err
}

// A change is a machine that must be built.
type change[Blueprint any] struct {
	name      string
	blueprint *Blueprint
}

func (r *Reconciler[Blueprint]) apply(blueprints []Blueprint, dropped func(string) bool, started func(*machine.Machine)) error {
	r.tree.Lock()
	defer r.tree.Unlock()
	changes, upToDate, err := r.compare(blueprints)
	if err != nil {
		return err
	}

	var retirements []retirement
	for _, existing := range r.tree.Machines() {
		if !existing.Definition().configured() {
			continue
		}
		current, planned := upToDate[existing.Name()]
		outdated := planned && !current
		abandoned := !planned && dropped(existing.Name())
		if outdated || abandoned {
			retirements = append(retirements, retire(existing))
		}
	}

	spares := spareDisks(r.tree.ImageDisks())
	for _, c := range changes {
		reuse := r.images.reuser(r.tree.ByName(c.name), spares)
		if err := r.tree.Replace(c.blueprint, reuse, started); err != nil {
			for _, retirement := range retirements {
				retirement.undo()
			}
			return fmt.Errorf("%s: %w", c.name, err)
		}
	}
	r.reportRetired(retirements)
	return nil
}

// compare finds which blueprints must be built, and says of each name whether its machine is up to
// date. Those that are get their symbols.
func (r *Reconciler[Blueprint]) compare(blueprints []Blueprint) (changes []change[Blueprint], upToDate map[string]bool, err error) {
	upToDate = map[string]bool{}
	for i := range blueprints {
		plan := r.tree.Plan(&blueprints[i])
		existing := r.tree.ByName(plan.Name)
		if existing != nil && existing.Definition() == ByClient {
			return nil, nil, ClientHasName(plan.Name)
		}
		upToDate[plan.Name] = existing != nil && r.matches(existing, plan)
		if upToDate[plan.Name] {
			existing.SetSourceMap(plan.SourceMap)
		} else {
			changes = append(changes, change[Blueprint]{name: plan.Name, blueprint: &blueprints[i]})
		}
	}
	return changes, upToDate, nil
}

// ClientHasName is the refusal to configure a machine in place of one that a client made.
func ClientHasName(name string) error {
	return fmt.Errorf("%s: a client made a machine with that name; rename this one, or delete that", name)
}

func (r *Reconciler[Blueprint]) matches(existing Machine, plan Plan) bool {
	if existing.Definition() != plan.Definition {
		return false
	}
	misplaced := func(d Disk) bool { return r.images.misplaced(d, plan) }
	return !slices.ContainsFunc(existing.Disks(), misplaced)
}

// reportRetired leaves out the machines that have been replaced.
func (r *Reconciler[Blueprint]) reportRetired(retirements []retirement) {
	remaining := slices.DeleteFunc(retirements, func(r retirement) bool { return r.machine.Deleted() })
	if len(remaining) > 0 {
		r.log.Info("stopped the machines that are no longer configured; isicpud rm deletes them",
			"count", len(remaining), "first", remaining[0].machine.Name())
	}
}

// A retirement is a machine that has been stopped, and how it was before.
type retirement struct {
	machine    Machine
	definition Definition
	status     machine.Status
	disks      []Disk
}

func retire(m Machine) retirement {
	before := retirement{machine: m, definition: m.Definition(), disks: m.Disks()}
	before.status = m.SetStatus(machine.Stopped)
	m.SetDefinition(retired)
	return before
}

// undo sets the machine going again, unless it has been replaced or has lost a disk.
func (r retirement) undo() {
	if r.machine.Deleted() || !slices.Equal(r.disks, r.machine.Disks()) {
		return
	}
	r.machine.SetDefinition(r.definition)
	r.machine.SetStatus(r.status)
}
