package reconcile

import (
	"errors"
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// ErrClientHasName is the problem of an entry whose name is that of a client's machine.
var ErrClientHasName = errors.New("a client made a machine with the name of a configured one: " +
	"rename the entry, or delete the machine with isicpud rm and reload")

// ErrNoRoom is the problem of an entry that would take the server past a limit.
var ErrNoRoom = errors.New("there is no room for it")

// A planner is one call of Make. The text of each problem that it finds has a colon after a summary
// that anyone may be shown.
type planner struct {
	*Inventory
	files  Files
	room   quota.Room
	byName map[string]*Machine
	claims claims
	disks  diskIndex
}

// Make works out a plan, and changes nothing. dropped is asked about each configured machine that
// is not wanted, and says whether that is because it has left the configuration.
func Make(inventory *Inventory, wanted []Wanted, dropped func(name string) bool, files Files) *Plan {
	p := &planner{
		Inventory: inventory,
		files:     files,
		room:      inventory.Room,
		byName:    map[string]*Machine{},
		claims:    claims{},
	}
	for _, m := range inventory.Machines {
		p.byName[m.Name] = m
	}
	delete(p.byName, "")
	p.indexDisks()

	plan := new(Plan)
	isWanted := map[string]bool{}
	for i := range wanted {
		w := &wanted[i]
		c := &Change{Name: w.Name, Wanted: w, Machine: p.byName[w.Name]}
		if isWanted[w.Name] {
			c = &Change{Name: w.Name, Wanted: w, Action: Skipped, Problem: errors.New("it is configured twice")}
		}
		isWanted[w.Name] = true
		plan.Changes = append(plan.Changes, c)
	}
	var others []*Machine
	for _, m := range inventory.Machines {
		switch {
		case isWanted[m.Name] && m.Definition != ByClient:
		case m.Definition.configured() && !dropped(m.Name):
			p.leaveAlone(m)
		default:
			others = append(others, m)
		}
	}

	p.decideAll(plan.Changes)
	plan.Bindings = p.bindings()
	for _, c := range plan.Changes {
		if c.Applies() {
			p.noteDisks(c)
		}
	}
	for _, m := range others {
		if c := p.decideUnwanted(m, isWanted[m.Name]); c != nil {
			plan.Changes = append(plan.Changes, c)
		}
	}
	return plan
}

// decideAll serves first the machines that ask for no more than they have, so that a mistake in one
// entry takes neither a file nor room from another.
func (p *planner) decideAll(changes []*Change) {
	var modest, growing []*Change
	for _, c := range changes {
		switch {
		case c.Action == Skipped:
		case c.Machine != nil && c.Wanted.Cost.Hz <= c.Machine.Cost.Hz:
			modest = append(modest, c)
		default:
			growing = append(growing, c)
		}
	}
	ordered := slices.Concat(modest, growing)
	for _, c := range ordered {
		p.reserveFiles(c)
	}
	for _, c := range ordered {
		p.decide(c)
	}
}

func (p *planner) decide(c *Change) {
	if c.Machine != nil && c.Machine.Definition == ByClient {
		c.Action = Skipped
		c.Problem = ErrClientHasName
		return
	}
	if err := p.fillIn(c); err != nil {
		*c = Change{Name: c.Name, Machine: c.Machine, Wanted: c.Wanted, Action: Fails, Problem: err}
		return
	}
	p.accept(c)
}

// fillIn says how a machine gets its entry, or why it cannot.
func (p *planner) fillIn(c *Change) error {
	if c.Wanted.Hardware != nil {
		return fmt.Errorf("its hardware cannot be put together: %w", c.Wanted.Hardware)
	}
	c.Entry = c.Wanted.Entry
	c.Before = oldEntry(c)
	old := c.Before
	if c.Wanted.Program != nil {
		c.Problem = fmt.Errorf("its program cannot be loaded: %w", c.Wanted.Program)
		if old == nil || old.Hardware != c.Entry.Hardware {
			return c.Problem
		}
		c.Entry.Program = old.Program // its ROM still has that
	}
	c.Rebuild = old == nil || !old.Boots(&c.Entry)
	if err := p.fillSlots(c, old); err != nil {
		return err
	}
	p.chooseAction(c, old)
	if err := p.room.Take(p.increase(c, old)); err != nil {
		return fmt.Errorf("%w: %w", ErrNoRoom, err)
	}
	return nil
}

// oldEntry is nil if there is no machine to go on with.
func oldEntry(c *Change) *snapshot.Entry {
	m := c.Machine
	switch {
	case m == nil:
		return nil
	case m.Inferred && m.Definition == c.Wanted.Definition:
		return &c.Wanted.Entry // whatever clients and the guest have since done to its parts
	}
	return m.Entry
}

func (p *planner) chooseAction(c *Change, old *snapshot.Entry) {
	switch {
	case old == nil:
		c.Action = Boots
		if slices.Contains(p.Damaged, MachineUUID(c.Name)) {
			c.note("its record in the store is damaged, so its memory is lost and what the store has of its disks is loose")
		}
	case old.Hardware != c.Entry.Hardware:
		p.displaceMemory(c, "its devices or their settings changed")
	case old.Program != c.Entry.Program:
		p.displaceMemory(c, "its program changed")
	default:
		p.resumeUnlessStale(c)
		noteSettings(c, old)
	}
}

func (p *planner) resumeUnlessStale(c *Change) {
	m := c.Machine
	stale := p.staleness(m, c.Slots)
	switch {
	case c.replacesFile() && !m.Stopped:
		p.displaceMemory(c, "its disk image was replaced")
	case stale == crashed:
		rebootAfterCrash(c)
	case stale == damaged:
		p.displaceMemory(c, damagedSector)
	case stale == changedBehindItsBack:
		p.displaceMemory(c, diskChanged)
	default:
		c.Action = Resumes
		if m.Standing.Suspended {
			c.note("it goes on from where it was stopped")
		}
	}
}

func rebootAfterCrash(c *Change) {
	c.Action = Reboots
	c.note("its disk is newer than its checkpoint")
}

func rebootKeepingMemory(c *Change, why string) {
	c.Action = Reboots
	c.Keep = why
	c.note("%s; its present memory is kept", why)
}

// displaceMemory goes back to a memory that was kept, if there is one that suits, and otherwise reboots.
func (p *planner) displaceMemory(c *Change, why string) {
	c.Action = Reboots
	c.Keep = why
	c.note("%s", why)
	if c.Problem == nil {
		c.Recall = p.suitableMemory(c)
	}
	if c.Recall != nil {
		c.Action = Returns
		c.Rebuild = true
		c.note("it goes back to the memory that it had with this entry")
	}
	c.note("its present memory is kept")
}

func (p *planner) suitableMemory(c *Change) *Memory {
	// If it is a disk that ends this memory, one from before that disk is no better.
	overDisks := c.Before.Boots(&c.Entry) || c.replacesFile()
	outdated := false
	for i, memory := range c.Machine.Memories {
		if !memory.Entry.Boots(&c.Entry) {
			continue
		}
		if overDisks && !knowsAll(memory, c.Slots) {
			continue
		}
		if len(p.changedSince(memory.Seen, c.Slots)) == 0 {
			return &c.Machine.Memories[i]
		}
		outdated = true
	}
	if outdated {
		c.note("the memory that it had with this entry stays kept, since its disk has changed meanwhile")
	}
	return nil
}

// knowsAll reports whether a memory has seen every disk that its machine is to have.
func knowsAll(memory Memory, slots []Slot) bool {
	for _, slot := range slots {
		if slot.New {
			return false
		}
		if slot.Disk == nil {
			continue
		}
		if _, seen := memory.Seen[slot.Disk.UUID]; !seen {
			return false
		}
	}
	return true
}

func noteSettings(c *Change, old *snapshot.Entry) {
	if old.Rate != c.Entry.Rate {
		c.note("its rate goes from %d to %d", old.Rate, c.Entry.Rate)
	}
	if old.Lenient != c.Entry.Lenient {
		c.note("lenient becomes %t", c.Entry.Lenient)
	}
	if !slices.Equal(old.Cables, c.Entry.Cables) {
		c.note("its links change")
	}
}

// increase is what a change adds to the cost of the server's objects.
func (p *planner) increase(c *Change, old *snapshot.Entry) quota.Cost {
	var increase quota.Cost
	switch {
	case c.Machine == nil:
		increase = c.Wanted.Cost
	case c.Rebuild:
		increase = c.Wanted.Cost.Minus(c.Machine.Cost)
	case old.Rate != c.Entry.Rate:
		increase.Hz = c.Wanted.Cost.Hz - c.Machine.Cost.Hz
	}
	for _, slot := range c.Slots {
		if slot.New {
			increase = increase.Plus(p.DiskCost)
		}
	}
	return increase
}

// decideUnwanted is for a machine that gets no entry. It returns nil if nothing happens to it.
func (p *planner) decideUnwanted(m *Machine, nameIsWanted bool) *Change {
	c := &Change{Name: m.Name, Machine: m}
	if m.Definition.configured() {
		c.Action = Stops
		c.note("it is not in the configuration, and is kept until isicpud rm deletes it")
		if m.Definition == Unbuilt {
			c.Details = []string{"it is not in the configuration, and was never built"}
		}
		return c
	}
	if m.Standing.Suspended {
		return nil
	}
	var slots []Slot
	for _, d := range m.insertedDisks() {
		slots = append(slots, Slot{Disk: d})
		p.noteOffline(c, d)
	}
	switch stale := p.staleness(m, slots); {
	case stale == crashed:
		rebootAfterCrash(c)
	case stale == damaged:
		rebootKeepingMemory(c, damagedSector)
	case stale == changedBehindItsBack:
		rebootKeepingMemory(c, diskChanged)
	case m.Standing.Problem != "" && !nameIsWanted:
		c.Action = Resumes
		c.note("no configured machine has its name any more")
	case len(c.Details) > 0:
		c.Action = Resumes
	default:
		return nil
	}
	return c
}
