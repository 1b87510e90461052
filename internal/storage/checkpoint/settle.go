package checkpoint

import (
	"slices"

	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// Settle follows a checkpoint, and makes the store hold no disk that is newer than its machine.
// That stays so until release, since every machine with a disk is held until then, even after an error.
func (c *Checkpointer) Settle() (release func(), err error) {
	var held []Object
	var releases []func()
	var jobs []<-chan struct{}
	c.tree.RLock()
	for _, root := range c.tree.Machines() {
		root.View(func(m *machine.Machine) {
			if !root.HasDisks() {
				return
			}
			held = append(held, root)
			releases = append(releases, m.Hold())
			if job := m.Working(); job != nil {
				jobs = append(jobs, job)
			}
		})
	}
	c.tree.RUnlock()
	for _, job := range jobs {
		<-job
	}

	release = func() {
		for _, release := range releases {
			release()
		}
	}
	return release, c.save(c.writers(held), true)
}

// writers are the machines whose disks have changed since their records were saved.
func (c *Checkpointer) writers(machines []Object) []Object {
	c.saving.Lock()
	defer c.saving.Unlock()
	c.tree.RLock()
	defer c.tree.RUnlock()
	return slices.DeleteFunc(machines, func(root Object) bool {
		same := true
		if !root.Deleted() {
			root.View(func(*machine.Machine) { same = root.DiskFingerprint() == root.Record().stored.counters.disks })
		}
		return same
	})
}
