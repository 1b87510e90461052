// Package objects is the registry: the parts from which machines are made, their
// ids, and what is attached to what.
//
// A machine is a bus with a memory, a CPU and devices attached to it. Every method
// is safe for concurrent use, reaches a running machine between its slices, and
// changes nothing if it fails. Errors carry an imxp.Errno.
package objects

import (
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/scheduler"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// Options configure a Registry.
type Options struct {
	Engine dcpu.Engine
	// Workers is how many machines run at once. With none, no machine runs unless
	// the caller runs it.
	Workers int
	Media   string // the folder in which media ids are looked up
	Log     *slog.Logger
	// Store, if set, keeps every object. The caller closes it after the registry.
	Store store.Store
	// Cluster, if set, shares the store. Objects then come by Adopt, and not by Open.
	Cluster Cluster
	// Allowance is for all objects together. AllowanceOf, if set, gives that of one owner.
	Allowance   Allowance
	AllowanceOf func(owner string) Allowance
	// Classes are devices besides the built-in ones.
	Classes []devices.Class
}

// A Registry holds objects, and runs the machines among them.
type Registry struct {
	options   Options
	classes   devices.Table
	scheduler *scheduler.Scheduler
	version   atomic.Uint64

	// mu guards which objects there are and how they are attached. It is taken
	// before any machine's lock.
	mu        sync.RWMutex
	objects   map[uint32]*object
	uuids     map[uint64]*object
	buses     []*object          // in the order of their ids
	names     map[string]*object // of buses
	lastID    uint32
	usage     usage
	lastImage []uint16 // of a ROM that was revived

	keeper
	shared sharedImages
}

// A part that is in no machine sits on the bench, a bus that nothing runs.
var bench = struct {
	sync.Mutex
	*bus.Bus
}{Bus: bus.New()}

func init() { bench.Memory = new(bus.Memory) }

type object struct {
	id     uint32
	uuid   uint64
	class  imxp.ClassID
	params imxp.Params
	owner  string
	// part is a *chassis, *bus.Memory, *processor, *disk.Disk, *exchange or bus.Device.
	part    any
	image   Image // of a disk
	kept    keeping
	charge  charge
	unsaved disk.Sectors // copied from its image, for the store
	moving  atomic.Bool  // to another node
	revived bool
	freed   sync.Once

	up     *object
	point  int32
	disk   *object          // in a drive
	cables map[int32]*cable // by port; changed only while the machine is owned too
}

// A chassis is a bus object: a machine, and the objects that are its parts.
type chassis struct {
	task   *scheduler.Task
	name   string
	memory *object
	points []*object // the CPU, then the devices; nil where a point is free

	definition uint64 // of a configured machine
	sourceMap  []byte
	mapKept    bool
}

// A processor is a CPU with the settings that go with it from bus to bus.
type processor struct {
	dcpu.CPU
	rate  uint32
	debug bool
}

// New returns an empty registry. Close it to stop its workers.
func New(options Options) *Registry {
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	r := &Registry{
		options: options, classes: append(devices.Builtin(), options.Classes...), scheduler: scheduler.New(options.Workers),
		objects: map[uint32]*object{}, uuids: map[uint64]*object{},
		names: map[string]*object{}, usage: usage{byMaker: map[string]cost{}},
	}
	if options.Cluster != nil {
		r.lastID = uint32(options.Cluster.Number()) << IDBits
	}
	r.touched, r.shared.byPath = map[*object]struct{}{}, map[string]*sharedImage{}
	return r
}

// Close stops every machine where it stands, saves it, and closes the disks.
func (r *Registry) Close() error {
	catchUp(r.cloneBuses())
	r.scheduler.Close()
	for _, root := range r.Buses() {
		if release, err := r.hold(root.ID); err == nil {
			release()
			_ = r.with(root.ID, looking, func(_ *object, m *machine.Machine, _ *bus.Bus) error { m.Deliver(); return nil })
		}
	}
	errs := []error{r.Checkpoint()}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, o := range r.objects {
		if d, isDisk := o.part.(*disk.Disk); isDisk {
			errs = append(errs, d.Close())
		} else {
			r.dispose(o)
		}
	}
	r.objects, r.buses, r.names, r.uuids = map[uint32]*object{}, nil, map[string]*object{}, map[uint64]*object{}
	return errors.Join(errs...)
}

// Version grows whenever an object is made, deleted, attached or detached.
func (r *Registry) Version() uint64 { return r.version.Load() }

// Info describes one object.
type Info struct {
	ID    uint32
	UUID  uint64
	Class imxp.ClassID
	Owner string // as given to Create
	Up    uint32 // what it is attached to, or 0
	Point int32  // and where
	// Machine is the id of the bus that it is, or is part of; or else 0.
	Machine     uint32
	MachineName string
	Memory      uint32 // of that machine
	Ports       int    // for serial cables
	Moving      bool   // to another node
}

// IsDevice reports whether the object is hardware that a guest can see.
func (i Info) IsDevice() bool { return i.Class > imxp.ClassBus }

// Describe returns one object's Info.
func (r *Registry) Describe(id uint32) (Info, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	o, err := r.find(id)
	if err != nil {
		return Info{}, err
	}
	return o.info(), nil
}

// List describes every object, in the order of their ids.
func (r *Registry) List() []Info {
	r.mu.RLock()
	defer r.mu.RUnlock()
	list := make([]Info, 0, len(r.objects))
	for _, id := range slices.Sorted(maps.Keys(r.objects)) {
		list = append(list, r.objects[id].info())
	}
	return list
}

func (r *Registry) find(id uint32) (*object, error) {
	if o := r.objects[id]; o != nil {
		return o, nil
	}
	return nil, imxp.Errorf(imxp.ErrNotFound, "there is no object %d", id)
}

func (o *object) info() Info {
	info := Info{ID: o.id, UUID: o.uuid, Class: o.class, Owner: o.owner, Ports: o.ports()}
	if o.up != nil {
		info.Up, info.Point = o.up.id, o.point
	}
	root, c := o.machine()
	if info.Moving = root.moving.Load(); c != nil {
		info.Machine, info.MachineName = root.id, c.name
		if c.memory != nil {
			info.Memory = c.memory.id
		}
	}
	return info
}

// machine returns the bus that o is, or is part of. If there is none the chassis
// is nil.
func (o *object) machine() (*object, *chassis) {
	for o.up != nil {
		o = o.up
	}
	c, _ := o.part.(*chassis)
	return o, c
}

// An access is a way to own a machine.
type access func(*scheduler.Task, func(*machine.Machine))

// own calls use while nothing else can touch o. m is nil if o is in no machine.
// The caller holds r.mu.
func (r *Registry) own(o *object, how access, use func(m *machine.Machine, b *bus.Bus) error) (err error) {
	if _, c := o.machine(); c != nil {
		how(c.task, func(m *machine.Machine) {
			if panicked := m.Contain(func() { err = use(m, m.Bus) }); panicked != nil {
				err = panicked
			}
		})
		return err
	}
	bench.Lock()
	defer bench.Unlock()
	return use(nil, bench.Bus)
}

// with is own for an id.
func (r *Registry) with(id uint32, how access, use func(o *object, m *machine.Machine, b *bus.Bus) error) error {
	r.mu.RLock()
	defer r.mu.RUnlock()
	o, err := r.find(id)
	if err != nil {
		return err
	}
	return r.own(o, how, func(m *machine.Machine, b *bus.Bus) error { return use(o, m, b) })
}

var (
	changing access = (*scheduler.Task).Update
	looking  access = (*scheduler.Task).ViewStale
	glancing access = (*scheduler.Task).ViewCurrent
	watching access = (*scheduler.Task).Watch
	// rewiring is for a change that is not an input.
	rewiring access = func(t *scheduler.Task, change func(*machine.Machine)) {
		t.Update(func(m *machine.Machine) { m.Rewire(func() { change(m) }) })
	}
)
