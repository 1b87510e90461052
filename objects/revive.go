package objects

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/external"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A revival makes objects from saved ones, which it does not trust. It opens no file. Importing,
// restoring and loading from the store take its steps in this order, each calling those that it needs:
// makeBus, fillDisks, makeMissing and assemble. Only fillDisks, which can be slow, is called without the
// registry's lock.
type revival struct {
	transaction
	objects map[*snapshot.Object]*object

	owner      string // of the objects that are made, unless they are fromStore
	fromStore  bool   // the saved uuids and owners are kept, and no quota applies
	withCables bool
}

func (r *Registry) newRevival(owner string) *revival {
	return &revival{
		transaction: transaction{registry: r},
		objects:     map[*snapshot.Object]*object{},
		owner:       owner,
	}
}

// newObject returns the object that is to stand for a saved one.
func (v *revival) newObject(saved *snapshot.Object) *object {
	o := v.registry.newObject(saved.Class, v.owner)
	if v.fromStore {
		o.uuid = saved.UUID
		o.owner = saved.Owner
		o.charge.Maker = saved.Payer
		o.charge.Exempt = true
	}
	v.objects[saved] = o
	return o
}

func (v *revival) isFresh(o *object) bool { return slices.Contains(v.made, o) }

// makeBus comes before all else, so that a machine's bus takes its name and the lowest id.
func (v *revival) makeBus(root *snapshot.Object) error {
	if root.Class != imxp.ClassBus {
		return nil
	}
	return v.make(root)
}

// makeMissing makes whichever objects have not been supplied.
func (v *revival) makeMissing(root *snapshot.Object) error {
	for _, saved := range root.All() {
		supplied := v.objects[saved]
		if supplied == nil {
			if err := v.make(saved); err != nil {
				return err
			}
		} else if supplied.Deleted() {
			return imxp.Errorf(imxp.ErrNotFound, "object %d has been deleted meanwhile", supplied.id)
		}
	}
	return nil
}

func (v *revival) make(saved *snapshot.Object) error {
	r := v.registry
	o := v.newObject(saved)
	_, known := r.classes.ByID(uint32(saved.Class))
	switch {
	case saved.Class == devices.ROM:
		return v.add(o, newPeripheral(rom.New(r.sharedROM(saved))))
	case !known && external.IsClass(uint32(saved.Class)):
		o.params = knownParams(saved.Params)
		return v.add(o, newPeripheral(new(external.Device))) // so that no machine is lost for want of its configuration
	}
	return v.create(o, saved.Params)
}

// sharedROM lets machines that are loaded in a row share a ROM image again.
func (r *Registry) sharedROM(saved *snapshot.Object) []uint16 {
	words := make([]uint16, saved.Size/2)
	saved.Fill(bus.Bytes(words))
	if !slices.Equal(words, r.lastROM) {
		r.lastROM = words
	}
	return r.lastROM
}

// fillDisks writes the saved disks, making those that have not been supplied. That
// is slow, so the caller does not hold the registry's lock.
func (v *revival) fillDisks(root *snapshot.Object) error {
	for _, saved := range root.All() {
		if saved.Class != imxp.ClassDisk {
			continue
		}
		if err := v.fillDisk(saved); err != nil {
			return err
		}
	}
	return nil
}

func (v *revival) fillDisk(saved *snapshot.Object) error {
	if v.objects[saved] == nil {
		if err := v.makeBlankDisk(saved); err != nil {
			return err
		}
		if len(saved.Runs) == 0 {
			return nil
		}
	}
	o := v.objects[saved]
	contents := make([]byte, saved.Size)
	saved.Fill(contents)
	return v.registry.diskError(o.id, o.medium().replaceContents(contents))
}

// makeBlankDisk ignores the saved parameters, which could name a file.
func (v *revival) makeBlankDisk(saved *snapshot.Object) error {
	var params imxp.Params
	if saved.Size > disk.FloppySectors*disk.SectorBytes {
		params = imxp.Params{tagDiskHard: nil}
	}
	v.registry.mu.Lock()
	defer v.registry.mu.Unlock()
	return v.create(v.newObject(saved), params)
}

// assemble attaches the objects that are loose, and gives all their state. A machine
// is then passed to ready, if that is set, before it can run.
func (v *revival) assemble(root *snapshot.Object, ready func(*machine.Machine)) error {
	all := root.All()
	for _, saved := range all {
		if err := v.attachParts(saved); err != nil {
			return err
		}
	}
	if root.Class == imxp.ClassBus {
		if err := checkResumable(root); err != nil {
			return err
		}
	}
	return v.objects[root].own(forRewiring, func(m *machine.Machine, b *bus.Bus) (err error) {
		b.DropJobs()
		// Parts come before what holds them. All are loaded even if one's settings are refused.
		for _, saved := range slices.Backward(all) {
			err = cmp.Or(err, v.load(saved, m, b))
		}
		if m == nil {
			return err
		}
		loadStatus(m, root)
		if ready != nil {
			ready(m)
		}
		return err
	})
}

func (v *revival) attachParts(saved *snapshot.Object) error {
	parent := v.objects[saved]
	for _, part := range saved.Parts {
		child := v.objects[part]
		if child.parent != nil {
			continue
		}
		if err := v.registry.attach(parent, child, part.Point); err != nil {
			return err
		}
	}
	return nil
}

// load fails only if a CPU's rate would pass a limit.
func (v *revival) load(saved *snapshot.Object, m *machine.Machine, b *bus.Bus) (err error) {
	o := v.objects[saved]
	if settings := o.part.fields(imxp.SessionState); settings != nil {
		err = o.changeSettings(m, v.owner, func() error {
			bus.Load(saved.Settings, b, settings)
			return nil
		})
	}
	if state := o.part.fields(imxp.RunState); state != nil {
		bus.Load(saved.State, b, state)
	}
	o.part.load(saved, v.isFresh(o))
	if v.withCables {
		v.loadCables(o, saved.Cables)
	}
	return err
}

func (v *revival) loadCables(o *object, cables []snapshot.Cable) {
	for _, c := range cables {
		noSuchPort := c.Port < 0 || int(c.Port) >= o.ports.Count()
		sessionEnded := v.fromStore && c.To == 0
		if noSuchPort || sessionEnded {
			continue
		}
		v.registry.cables.Preplug(&o.ports, c.Port, serial.Plug{UUID: c.To, Port: c.ToPort})
	}
}

func checkResumable(saved *snapshot.Object) error {
	has := func(class imxp.ClassID) bool {
		return slices.ContainsFunc(saved.Parts, func(part *snapshot.Object) bool { return part.Class == class })
	}
	complete := has(imxp.ClassCPU) && has(imxp.ClassMemory)
	b := bus.New()
	bus.Load(saved.State, b, b)
	switch {
	case saved.Status > machine.Faulted || b.Cycles > limits.SavedCycles:
		return imxp.Errorf(imxp.ErrInvalid, "the saved machine's state or time is impossible")
	case saved.Status != machine.Stopped && !complete:
		return imxp.Errorf(imxp.ErrInvalid, "the saved machine runs with no CPU or no memory")
	}
	return nil
}

func loadStatus(m *machine.Machine, saved *snapshot.Object) {
	const longestFault = 200
	m.Status = saved.Status
	switch {
	case m.Status == machine.Faulted:
		m.CPU.Fail(cmp.Or(printable(saved.Fault, longestFault), "fault"))
	case m.CPU != nil:
		m.CPU.Fail("") // which clears any fault
	}
}

// printable makes text from outside fit to show.
func printable(text string, longest int) string {
	text = text[:min(len(text), longest)]
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, text)
}
