package objects

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/scheduler"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/checkpoint"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// IDBits is how much of an id a registry in a cluster chooses. The rest is its number.
const IDBits = 24

// Options configure a Registry.
type Options struct {
	Engine dcpu.Engine
	// Workers is how many machines run at once. With none, no machine runs unless
	// the caller runs it.
	Workers int
	Media   string // the folder in which media ids are looked up
	Data    string // the folder of the Store, from which it measures the paths of images
	Log     *slog.Logger
	// Store, if set, keeps every object. The caller closes it after the registry.
	Store store.Store
	// Cluster, if set, shares the store. Objects are then adopted one by one, and do not come by Open.
	Cluster Cluster
	// Allowance is for all objects together. AllowanceOf, if set, gives that of one owner.
	Allowance   Allowance
	AllowanceOf func(owner string) Allowance
	// Classes are devices besides the built-in ones.
	Classes []devices.Class
}

// An Allowance bounds what there can be. 0 is no limit.
type Allowance struct {
	Objects   int
	CycleRate uint64 // the sum of the CPUs' rates
}

// A Cluster is the other registries that share a store with this one.
type Cluster interface {
	// Number is different for each.
	Number() uint8
	// Deliver passes serial words to a port that is elsewhere, or on its way there.
	Deliver(to Plug, kind uint32, words []uint16) error
	// Unplug pulls out the far end of a cable. It must not wait.
	Unplug(at, from Plug)
	// Deleted is told of a disk or a kept memory that no record has any more, and deletes its contents.
	Deleted(uuid uint64)
}

// A Plug is an end of a cable. It has no id, since it may be on another server.
type Plug struct {
	UUID uint64
	Port int32
}

// A Registry holds objects, and runs the machines among them.
type Registry struct {
	options   Options
	classes   devices.Table
	scheduler *scheduler.Scheduler
	version   atomic.Uint64

	// mu guards which objects there are and how they are attached.
	mu       sync.RWMutex
	objects  map[uint32]*object
	uuids    map[uint64]*object
	machines []*chassis // in the order of their ids
	names    map[string]*chassis
	lastID   uint32
	lastROM  []uint16 // the image of the ROM that was last revived

	images       diskimage.Pool
	ledger       *quota.Ledger
	cables       *serial.Network
	checkpointer *checkpoint.Checkpointer
	reconciler   *reconcile.Reconciler[Blueprint]
	mover        *migration.Mover
	examinations *rate.Limiter // of machines, for the log's notes
}

// New returns an empty registry. Close it to stop its workers.
func New(options Options) *Registry {
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	r := &Registry{
		options:   options,
		classes:   append(devices.Builtin(), options.Classes...),
		scheduler: scheduler.New(options.Workers),
	}
	r.empty()
	r.examinations = rate.NewLimiter(limits.ExaminationsPerSecond, limits.Examinations)
	r.images.Journaled = options.Store != nil

	var remote serial.Remote
	saving := checkpoint.Options{Store: options.Store, Log: options.Log, Clustered: r.clustered()}
	if r.clustered() {
		saving.DiskDeleted = options.Cluster.Deleted
		remote = remotePorts{options.Cluster}
	}
	shared := tree{RWMutex: &r.mu, registry: r}
	r.ledger = quota.NewLedger(quota.Allowance(options.Allowance), r.allowanceOf)
	r.cables = serial.NewNetwork(serialTree{shared}, remote)
	r.checkpointer = checkpoint.New(checkpointTree{shared}, saving)
	r.reconciler = reconcile.New(reconcileTree{shared}, options.Log, r.clustered())
	r.mover = migration.NewMover(migrationTree{shared}, r.checkpointer)
	return r
}

func (r *Registry) empty() {
	r.objects = map[uint32]*object{}
	r.uuids = map[uint64]*object{}
	r.machines = nil
	r.names = map[string]*chassis{}
}

func (r *Registry) clustered() bool { return r.options.Cluster != nil }

func (r *Registry) folders() diskimage.Folders {
	return diskimage.Folders{Data: r.options.Data, Media: r.options.Media}
}

func (r *Registry) allowanceOf(owner string) quota.Allowance {
	if r.options.AllowanceOf == nil {
		return quota.Allowance{}
	}
	return quota.Allowance(r.options.AllowanceOf(owner))
}

// Open brings back all that the store holds, and then makes the blueprints the configured machines.
// No machine runs until both are done, and none at all if either fails.
func (r *Registry) Open(configured []Blueprint) error {
	release, err := r.checkpointer.LoadAll()
	if err != nil {
		return err
	}
	options := reconcile.Options{Check: (*reconcile.Plan).Err, Held: true}
	if err := r.reconciler.Apply(reconcile.Sound(configured), options); err != nil {
		return err
	}
	release()
	return nil
}

// Close stops every machine where it stands, saves it, and closes the disks.
func (r *Registry) Close() error {
	for _, c := range r.listMachines() {
		c.catchUp()
	}
	r.scheduler.Close()
	for _, root := range r.Buses() {
		r.finishJobs(root.ID)
	}
	errs := []error{r.checkpointer.Checkpoint()}

	r.mu.Lock()
	defer r.mu.Unlock()
	for _, o := range r.objects {
		errs = append(errs, o.part.close())
	}
	r.empty()
	return errors.Join(errs...)
}

// finishJobs gives a machine the reply to any job that is under way, now that no worker will.
func (r *Registry) finishJobs(id uint32) {
	release, err := r.hold(id)
	if err != nil {
		return // it has been deleted
	}
	release()
	_ = r.with(id, forStaleView, func(_ *object, m *machine.Machine, _ *bus.Bus) error {
		m.Deliver()
		return nil
	})
}

// Version grows whenever an object is made, deleted, attached or detached.
func (r *Registry) Version() uint64 { return r.version.Load() }

// changed follows the making, moving or deleting of an object.
func (r *Registry) changed(o *object) {
	r.version.Add(1)
	o.markDirty()
}
