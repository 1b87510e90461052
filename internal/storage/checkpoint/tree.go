package checkpoint

import (
	"sync/atomic"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A Tree holds the objects that are saved. Its other methods need its lock.
type Tree interface {
	Lock()
	Unlock()
	RLock()
	RUnlock()

	// ByUUID returns nil if there is no such object.
	ByUUID(uuid uint64) Object
	// Machines are the buses.
	Machines() []Object
	// Disks are all disks, in machines or not.
	Disks() []*disk.Disk

	// Revive makes the objects of a record, with their saved uuids, and takes its disks out of
	// sectors. If the record is of a machine, ready gets that before it can run. made lists the
	// objects even after an error, which has removed them again.
	Revive(saved *snapshot.Object, sectors SectorsByDisk, ready func(Revived)) (root Object, made []Object, err error)
	// ReviveDisk makes a loose disk from its sectors alone, and returns its id.
	ReviveDisk(uuid uint64, sectors disk.Sectors) (uint32, error)
}

// Revived is a machine that has just been made from its record.
type Revived struct {
	Root    Object
	Machine *machine.Machine
	// DiskIsNewer says that a disk has been written since the record was. A disk that has a file
	// is left out, since that is opened only when the configuration is applied.
	DiskIsNewer bool
	// Reboot starts it from power-on.
	Reboot func()
}

// An Object is an object, as the checkpointer sees it.
type Object interface {
	ID() uint32
	UUID() uint64
	Class() imxp.ClassID
	// Record is the checkpointer's own note on the object.
	Record() *Record
	// CatchUp runs a machine up to the present.
	CatchUp()
	// Dispose gives up what a deleted object has of the host's.
	Dispose()

	// These need the tree's lock.

	Deleted() bool
	// Root is the object itself if it is attached to nothing, and otherwise its parent's Root.
	Root() Object
	// View calls look while it owns the object. m is nil if that is in no machine.
	View(look func(m *machine.Machine))

	// These are called on a root, inside View.

	// Capture saves it with its parts, and with all that only a store holds.
	Capture() *snapshot.Object
	// SourceMap is a machine's symbols, unless the configuration supplies them.
	SourceMap() []byte
	// HasDisks reports whether any of a machine's drives has one.
	HasDisks() bool
	// DiskFingerprint is the sum of the fingerprints of a machine's disks.
	DiskFingerprint() uint64
}

// A Record says what the store has of an object. The zero value is for one that it has never had.
type Record struct {
	// UnsavedSectors may be set on a new disk, to have them saved with it.
	UnsavedSectors disk.Sectors
	// UnsavedMemory is set on a new kept memory. It stays set if there is no store.
	UnsavedMemory atomic.Pointer[[]byte]
	// SourceMapSaved is cleared by whoever gives a machine new symbols.
	SourceMapSaved bool

	stored stored // guarded by Checkpointer.saving
}

// stored describes the record of an object that is attached to nothing.
type stored struct {
	exists   bool
	mayExist bool // a write of it has failed, perhaps after it took effect

	// Of a machine.
	counters counters // when the record was made
	checksum uint64   // of the record
	reached  uint64   // the latest cycle that follows from the record alone
}
