package reconcile

import (
	"errors"
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A Plan is all that must happen for a server to agree with a configuration.
type Plan struct {
	// Changes begin with one for each wanted machine, in their order.
	Changes  []*Change
	Bindings []Binding
}

// An Action is what happens to a machine.
type Action string

// Actions.
const (
	Resumes Action = "resumes" // it goes on with its memory
	Boots   Action = "boots"   // it is new
	Reboots Action = "reboots"
	Returns Action = "returns" // to a memory that was kept
	Stops   Action = "stops"   // it is no longer configured
	Fails   Action = "fails"   // it is stopped or not built, and nothing else of it changes
	Skipped Action = "skipped" // a client's machine has its name, and is left alone
)

// A Change is the part of a plan that is about one machine.
type Change struct {
	Name    string
	Action  Action
	Machine *Machine // nil if there is none yet
	Wanted  *Wanted  // nil if it is not configured
	// Problem is why the entry cannot be applied, or only in part.
	Problem error
	// Details say in words what else happens.
	Details []string

	// The rest is set if the entry is applied.

	Before *snapshot.Entry // nil if there is no machine to go on with
	Entry  snapshot.Entry
	Slots  []Slot
	// Rebuild replaces the machine's parts. A reboot without it only resets them.
	Rebuild bool
	// Keep, unless it is "", is why the machine's memory is displaced, which is then kept.
	Keep   string
	Recall *Memory
}

// Applies reports whether the machine gets its entry.
func (c *Change) Applies() bool { return c.Wanted != nil && c.Action != Fails && c.Action != Skipped }

// FileReplaced is why a disk is kept when another takes over its path.
const FileReplaced = "its file was replaced"

// Displacement says why a disk comes out of its drive. It lacks the time and the drive's class.
func (c *Change) Displacement(uuid uint64) snapshot.Displacement {
	displacement := snapshot.Displacement{Why: "the configuration changed its drive"}
	for _, slot := range c.Slots {
		d := c.Machine.inserted(slot.Place)
		switch {
		case d == nil || d.UUID != uuid:
		case slot.replaced:
			displacement.Why = FileReplaced
			displacement.Superseded = true
		case d.ofAClient() && slot.before != nil:
			displacement.InPlaceOf = slot.before.Name()
		}
	}
	return displacement
}

func (c *Change) replacesFile() bool {
	return slices.ContainsFunc(c.Slots, func(slot Slot) bool { return slot.replaced })
}

func (c *Change) note(format string, args ...any) {
	c.Details = append(c.Details, fmt.Sprintf(format, args...))
}

// A Slot is a drive, and what it is to hold.
type Slot struct {
	WantedDrive
	Image diskimage.Image
	// Disk is nil if the drive is to be empty, or to get a New one.
	Disk *Disk
	New  bool
	// Deferred has the disk's writes wait in the store, since other disks lie over its file.
	Deferred bool

	before    *diskimage.Image // nil if the machine gets other drives
	overImage *Disk            // the disk that has the image, which a client may have taken out of the drive
	replaced  bool             // the drive's disk has the image's path, but another file is there now
}

// A Binding gives a disk another hold on its file, or another file.
type Binding struct {
	Disk     *Disk
	Image    diskimage.Image
	Hold     Hold
	Deferred bool  // as in a Slot
	Cause    error // of being Offline
	// Supersede has a new disk over the same file take this one's place in its drive. This one is kept.
	Supersede bool
}

// Err is the problem of every machine that has one.
func (p *Plan) Err() error {
	return p.problems(func(*Change) bool { return true })
}

// Refusal is why a running server must not apply the plan, or nil. A machine that has a problem
// already does not count, or it would keep every other from changing.
func (p *Plan) Refusal() error {
	return p.problems(func(c *Change) bool { return c.Machine == nil || c.Machine.Standing.Problem == "" })
}

// problems names only the first machine that has each.
func (p *Plan) problems(counts func(*Change) bool) error {
	const most = 10
	var errs []error
	seen := map[string]bool{}
	for _, c := range p.Changes {
		if c.Problem == nil || !counts(c) || seen[c.Problem.Error()] {
			continue
		}
		seen[c.Problem.Error()] = true
		errs = append(errs, fmt.Errorf("%s: %w", c.Name, c.Problem))
		if len(errs) == most {
			break
		}
	}
	return errors.Join(errs...)
}

// disturbed are the machines whose disks or memories the plan touches, by uuid.
func (p *Plan) disturbed() map[uint64]bool {
	uuids := map[uint64]bool{}
	add := func(m *Machine) {
		if m != nil {
			uuids[m.UUID] = true
		}
	}
	for _, c := range p.Changes {
		if c.Action != Resumes || len(c.Details) > 0 {
			add(c.Machine)
		}
	}
	for _, b := range p.Bindings {
		add(b.Disk.Machine)
	}
	return uuids
}
