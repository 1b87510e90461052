package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// capture saves an object and its parts, but not what is on their disks. extend, if
// set, may add to every one. The result holds only while the caller owns the object.
func (o *object) capture(b *bus.Bus, extend func(*object, *snapshot.Object)) *snapshot.Object {
	saved := &snapshot.Object{Class: o.class, UUID: o.uuid, Params: o.params, Point: o.point}
	if settings := o.part.fields(imxp.SessionState); settings != nil {
		saved.Settings = bus.Save(nil, b, settings)
	}
	if state := o.part.fields(imxp.RunState); state != nil {
		saved.State = bus.Save(make([]byte, 0, stateBytes), b, state)
	}
	o.part.save(saved)
	for _, port := range o.ports.InUse() {
		saved.Cables = append(saved.Cables, o.captureCable(port))
	}
	for _, child := range o.children() {
		saved.Parts = append(saved.Parts, child.capture(b, extend))
	}
	if extend != nil {
		extend(o, saved)
	}
	return saved
}

func (o *object) captureCable(port int32) snapshot.Cable {
	cable := o.ports.Cable(port)
	if cable.EndsWithServer() {
		return snapshot.Cable{Port: port}
	}
	return snapshot.Cable{Port: port, To: cable.To().UUID, ToPort: cable.To().Port}
}

func runsOf(storage bus.Storage, size int) ([]snapshot.Run, error) {
	contents := make([]byte, size)
	_, err := storage.ReadAt(contents, 0)
	return snapshot.AppendRuns(nil, 0, contents), err
}

// Save returns the snapshot file of an object with its parts and their disks, as of
// one moment. It uses buffer if that has room. Of a kept memory it returns the machine that
// that was, with empty drives.
func (r *Registry) Save(id uint32, buffer []byte) (file []byte, err error) {
	if info, _ := r.Describe(id); info.Class == imxp.ClassKeptMemory { // hold reports a bad id
		return r.saveKeptMemory(id, buffer)
	}
	release, err := r.hold(id)
	defer release()
	if err != nil {
		return nil, err
	}
	contents, err := r.readDisks(id)
	if err != nil {
		return nil, err
	}
	err = r.with(id, forStaleView, func(o *object, m *machine.Machine, b *bus.Bus) error {
		if m != nil && m.Rewound {
			return imxp.Errorf(imxp.ErrBusy, "a debugger has the machine in its past")
		}
		saved, err := o.captureWhole(b, contents)
		if err != nil {
			return err
		}
		file = saved.EncodeIn(buffer)
		return nil
	})
	return file, err
}

// diskContents is what has been read from each disk.
type diskContents map[*object][]snapshot.Run

// captureWhole is capture with the symbols and the disks' contents.
func (o *object) captureWhole(b *bus.Bus, contents diskContents) (saved *snapshot.Object, err error) {
	saved = o.capture(b, func(o *object, saved *snapshot.Object) {
		switch o.class {
		case imxp.ClassBus:
			saved.Map = o.machine().sourceMap
		case imxp.ClassDisk:
			runs, wasRead := contents[o]
			if !wasRead {
				err = imxp.Errorf(imxp.ErrBusy, "a disk was inserted meanwhile; try again")
			}
			saved.Runs = runs
		}
	})
	return saved, err
}

// readDisks does not own the machine meanwhile, since a disk can be slow.
func (r *Registry) readDisks(id uint32) (diskContents, error) {
	sizes := map[*medium]int{}
	err := r.with(id, forStaleView, func(root *object, _ *machine.Machine, _ *bus.Bus) error {
		for _, d := range media(root.subtree()) {
			sizes[d] = d.disk.Size()
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	contents := diskContents{}
	for d, size := range sizes {
		runs, err := runsOf(d.disk, size)
		if err != nil {
			return nil, r.diskError(d.object.id, err)
		}
		contents[d.object] = runs
	}
	return contents, nil
}

// Snapshot is Save, decoded.
func (r *Registry) Snapshot(id uint32) (*snapshot.Object, error) {
	file, err := r.Save(id, nil)
	if err != nil {
		return nil, err
	}
	return snapshot.Decode(file)
}
