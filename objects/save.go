package objects

import (
	"maps"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/ram"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// capture saves an object and its parts, but not what is on their disks. each, if
// set, may add to every one. The result holds only while the caller owns the object.
func (o *object) capture(b *bus.Bus, each func(*object, *snapshot.Object)) *snapshot.Object {
	saved := &snapshot.Object{Class: o.class, UUID: o.uuid, Params: o.params, Point: o.point}
	if settings, has := o.stateOf(imxp.SessionState).(bus.Stateful); has {
		saved.Settings = bus.Save(nil, b, settings)
	}
	switch part := o.part.(type) {
	case *chassis:
		part.capture(saved)
	case *bus.Memory:
		saved.Size = bus.MemoryBytes
		for offset, used := range ram.Used((*[ram.Size]byte)(part.Bytes())) {
			saved.Runs = snapshot.AppendRuns(saved.Runs, offset, used)
		}
	case *disk.Disk:
		saved.Size = part.Size()
	case bus.Storage:
		saved.Size = part.Size()
		saved.Runs, _ = runsOf(part, saved.Size) // it is all in memory
	case bus.Stateful:
		saved.State = bus.Save(make([]byte, 0, 64), b, part)
	}
	if len(o.cables) > 0 {
		for _, port := range slices.Sorted(maps.Keys(o.cables)) {
			saved.Cables = append(saved.Cables, o.cables[port].capture(port))
		}
	}
	for _, child := range o.children() {
		saved.Parts = append(saved.Parts, child.capture(b, each))
	}
	if each != nil {
		each(o, saved)
	}
	return saved
}

func (c *chassis) capture(saved *snapshot.Object) {
	m := c.task.Machine
	saved.State, saved.Status = bus.Save(nil, m.Bus, m.Bus), m.Status
	switch {
	case m.Status == machine.Faulted:
		saved.Fault = m.CPU.Fault().Cause
	case m.Status == machine.Paused && !c.points[0].part.(*processor).debug:
		saved.Status = machine.Running // whoever paused it is not part of the machine
	}
}

func runsOf(storage bus.Storage, size int) ([]snapshot.Run, error) {
	contents := make([]byte, size)
	_, err := storage.ReadAt(contents, 0)
	return snapshot.AppendRuns(nil, 0, contents), err
}

// hold stops the time of an object's machine, if it has one, and waits for any job
// that is under way.
func (r *Registry) hold(id uint32) (release func(), err error) {
	var working <-chan struct{}
	release = func() {}
	err = r.with(id, changing, func(_ *object, m *machine.Machine, _ *bus.Bus) error {
		if m != nil {
			release, working = m.Hold(), m.Working()
		}
		return nil
	})
	if working != nil {
		<-working
	}
	return release, err
}

// Save returns the snapshot file of an object with its parts and their disks, as of
// one moment. It uses buffer if that has room.
func (r *Registry) Save(id uint32, buffer []byte) (file []byte, err error) {
	release, err := r.hold(id)
	defer release()
	if err != nil {
		return nil, err
	}
	disks, err := r.readDisks(id)
	if err != nil {
		return nil, err
	}
	err = r.with(id, looking, func(o *object, m *machine.Machine, b *bus.Bus) (err error) {
		if m != nil && m.Rewound {
			return imxp.Errorf(imxp.ErrBusy, "a debugger has the machine in its past")
		}
		file = o.capture(b, func(o *object, saved *snapshot.Object) {
			if c, isBus := o.part.(*chassis); isBus {
				saved.Map = c.sourceMap
			} else if runs, read := disks[o]; read {
				saved.Runs = runs
			} else if o.class == imxp.ClassDisk {
				err = imxp.Errorf(imxp.ErrBusy, "a disk was inserted meanwhile; try again")
			}
		}).EncodeIn(buffer)
		return err
	})
	return file, err
}

// readDisks does not own the machine meanwhile, since a disk can be slow.
func (r *Registry) readDisks(id uint32) (map[*object][]snapshot.Run, error) {
	contents, sizes := map[*object][]snapshot.Run{}, map[*object]int{}
	err := r.with(id, looking, func(root *object, _ *machine.Machine, _ *bus.Bus) error {
		for _, o := range append(root.descendants(), root) {
			if d, isDisk := o.part.(*disk.Disk); isDisk {
				sizes[o] = d.Size()
			}
		}
		return nil
	})
	for o, size := range sizes {
		if contents[o], err = runsOf(o.part.(*disk.Disk), size); err != nil {
			return nil, r.diskError(o.id, err)
		}
	}
	return contents, err
}

// Snapshot is Save, decoded.
func (r *Registry) Snapshot(id uint32) (*snapshot.Object, error) {
	file, err := r.Save(id, nil)
	if err != nil {
		return nil, err
	}
	return snapshot.Decode(file)
}

// Tap gives a machine the tap that start returns. That may use capture, which
// leaves out what is on the disks, whenever it owns the machine.
func (r *Registry) Tap(id uint32, start func(m *machine.Machine, capture func() []byte) machine.Tap) error {
	return r.with(id, changing, func(o *object, m *machine.Machine, b *bus.Bus) error {
		switch {
		case m == nil:
			return imxp.Errorf(imxp.ErrPrerequisite, "object %d is not in a machine", id)
		case m.Tap != nil:
			return imxp.Errorf(imxp.ErrBusy, "the machine is already being %s", m.Tap)
		}
		root, _ := o.machine()
		m.Tap = start(m, func() []byte { return root.capture(b, nil).Encode() })
		return nil
	})
}
