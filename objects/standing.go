package objects

import (
	"maps"

	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A chassis's standing is read and changed by its machine's owner, or under the registry's lock
// for writing.

// suspend stops a machine for the configuration's sake, and notes what it needs to go on.
func (c *chassis) suspend() {
	if c.standing.Suspended {
		return
	}
	c.standing.Seen = c.seen()
	c.standing.Suspended = true
	forRewiring(c.task, func(m *machine.Machine) {
		c.standing.Status = c.lastingStatus(m)
		if m.Status != machine.Faulted { // which is as good as stopped, and has a cause to keep
			m.Status = machine.Stopped
		}
	})
	c.object.markDirty()
}

// resume undoes suspend.
func (c *chassis) resume() {
	if !c.standing.Suspended {
		return
	}
	forRewiring(c.task, func(m *machine.Machine) {
		whole := c.cpu != nil && c.memory != nil
		if whole && c.standing.Status != machine.Faulted {
			m.Status = c.standing.Status
		}
	})
	c.endSuspension()
	c.object.markDirty()
}

// endSuspension also follows a start or a restore by a client.
func (c *chassis) endSuspension() { c.standing = snapshot.Standing{Problem: c.standing.Problem} }

// seen is the machine's disks as its memory knows them.
func (c *chassis) seen() snapshot.Fingerprints {
	seen := snapshot.Fingerprints{}
	for _, d := range media(c.object.descendants()) {
		seen[d.object.uuid] = d.disk.Fingerprint()
	}
	maps.Copy(seen, c.standing.Seen)
	return seen
}

// setProblem takes nil if there is none.
func (c *chassis) setProblem(problem error) {
	const longest = 500
	var text string
	if problem != nil {
		text = printable(problem.Error(), longest) // since it may quote a file
	}
	if text != c.standing.Problem {
		c.standing.Problem = text
		c.object.markDirty()
	}
}

// cause is imxp.Machine.Cause.
func (c *chassis) cause() string {
	if c.standing.Problem == "" && c.definition == reconcile.Retired {
		return "it is not in the configuration"
	}
	return c.standing.Problem
}
