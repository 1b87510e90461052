// Package reconcile makes the machines agree with the configuration. docs/storage.md says what each
// kind of change does.
//
// Make is a pure function from what a server has and what is wanted to a Plan. A Reconciler gathers
// those, checks the plan whole, and then has the tree apply it or refuses it. No plan destroys
// anything: a disk or a memory that it displaces is kept with its machine.
//
// The package has no lock of its own. It holds the tree's from the inventory to the end of the work.
package reconcile

import (
	"cmp"
	"log/slog"

	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// A Reconciler is safe for concurrent use. Blueprint is a parameter only because that type is
// public, and so is defined above this package.
type Reconciler[Blueprint any] struct {
	tree      Tree[Blueprint]
	log       *slog.Logger
	clustered bool
}

// New returns a reconciler for a tree.
func New[Blueprint any](tree Tree[Blueprint], log *slog.Logger, clustered bool) *Reconciler[Blueprint] {
	return &Reconciler[Blueprint]{tree: tree, log: log, clustered: clustered}
}

// Options say how a configuration is taken.
type Options struct {
	// Check, if set, may refuse the plan, and then nothing changes.
	Check func(*Plan) error
	// Partial leaves alone the configured machines that are neither given nor Dropped.
	Partial bool
	Dropped []string
	// Held says that the machines have just been loaded, and have yet to run.
	Held bool
	// Live is Inventory.Live. The locks on files are then that server's.
	Live bool
}

// Plan is what Apply would do.
func (r *Reconciler[Blueprint]) Plan(configured []Configured[Blueprint], options Options) *Plan {
	return r.draft(r.describe(configured), options)
}

func (r *Reconciler[Blueprint]) draft(wanted []Wanted, options Options) *Plan {
	r.tree.Lock()
	defer r.tree.Unlock()
	plan, _ := r.plan(wanted, options)
	return plan
}

// Apply makes these the configured machines, and logs the plan.
func (r *Reconciler[Blueprint]) Apply(configured []Configured[Blueprint], options Options) error {
	wanted := r.describe(configured)
	var releases []func()
	defer func() {
		for _, release := range releases {
			release()
		}
	}()
	if !options.Held {
		// A write that is under way must end before a plan relies on what is on its disk.
		draft := r.draft(wanted, options)
		if err := options.check(draft); err != nil {
			return err
		}
		for uuid := range draft.disturbed() {
			releases = append(releases, r.tree.Hold(uuid))
		}
	}
	// New machines wait until they are saved, which is least work at reset.
	hold := func(m *machine.Machine) { releases = append(releases, m.Hold()) }
	defer r.tree.Commit()
	r.tree.Lock()
	defer r.tree.Unlock()
	plan, survey := r.plan(wanted, options)
	if err := options.check(plan); err != nil {
		return err
	}
	plan.log(r.log)
	return r.tree.Apply(Work[Blueprint]{Plan: plan, Configured: configured, Survey: survey, Started: hold})
}

func (o Options) check(plan *Plan) error {
	if o.Check == nil {
		return nil
	}
	return o.Check(plan)
}

// DefinitionOf is what a machine has once a blueprint has been applied to it.
func (r *Reconciler[Blueprint]) DefinitionOf(blueprint *Blueprint) Definition {
	return r.tree.Describe(blueprint).Definition
}

// SetSourceMap gives a configured machine its symbols, which the store does not keep.
func (r *Reconciler[Blueprint]) SetSourceMap(name string, sourceMap []byte) {
	r.tree.SetSourceMap(name, sourceMap)
}

func (r *Reconciler[Blueprint]) describe(configured []Configured[Blueprint]) []Wanted {
	wanted := make([]Wanted, len(configured))
	for i := range configured {
		w := r.tree.Describe(&configured[i].Blueprint)
		w.Program = configured[i].Program
		w.Hardware = cmp.Or(w.Hardware, configured[i].Hardware)
		wanted[i] = w
	}
	return wanted
}

// plan needs the tree's lock.
func (r *Reconciler[Blueprint]) plan(wanted []Wanted, options Options) (*Plan, *diskimage.Survey) {
	named := map[string]bool{}
	for _, name := range options.Dropped {
		named[name] = true
	}
	for _, w := range wanted {
		named[w.Name] = true
	}
	inScope := func(name string) bool { return !options.Partial || named[name] }

	// Outside a cluster, any machine may have a file that another wants.
	inventory := r.tree.Inventory(func(name string) bool { return !r.clustered || inScope(name) })
	inventory.Clustered = r.clustered
	inventory.Live = options.Live
	survey := diskimage.NewSurvey()
	survey.Ours = func(path string) bool { return options.Live || r.tree.HasClaimed(path) }
	files := surveyedFiles[Blueprint]{survey, r.tree}
	if !r.clustered {
		for _, d := range inventory.allDisks() {
			files.keepRaw(d)
		}
	}
	return Make(inventory, wanted, inScope, files), survey
}

// surveyedFiles are the Files of the host.
type surveyedFiles[Blueprint any] struct {
	*diskimage.Survey
	tree Tree[Blueprint]
}

func (f surveyedFiles[Blueprint]) Judge(disk uint64, image diskimage.Image) diskimage.Verdict {
	return f.Survey.Judge(f.tree.Lineage(disk), image)
}

func (f surveyedFiles[Blueprint]) FingerprintOver(disk uint64, image diskimage.Image) uint64 {
	return f.Survey.FingerprintOver(f.tree.Disk(disk), image)
}

// keepRaw goes on reading a file as raw sectors if that is how a disk has it, whatever it seems to be.
// Earlier releases read every file so, and let guests write into it.
func (f surveyedFiles[Blueprint]) keepRaw(d *Disk) {
	if d.Image.Path == "" {
		return
	}
	f.TryRaw(d.Image.Path, func() bool {
		unchanged := f.FingerprintOver(d.UUID, d.Image) == d.Fingerprint
		if d.Image.Shared {
			return unchanged || f.Fingerprint(d.Image) == d.Base
		}
		return unchanged || f.Judge(d.UUID, d.Image) == diskimage.Matches
	})
}
