package checkpoint

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// A batch is one write to the store. Sectors and kept memories go before loose objects, those
// before machines, and deletions last, so that however little of it lasts, nothing is lost.
type batch struct {
	*Checkpointer
	thorough bool

	sectors   []store.Entry
	loose     []store.Entry
	machines  []store.Entry
	deletions []store.Entry

	deleted    []Object
	sourceMaps map[Object][]byte
	stored     map[Object]stored // what will be so once the batch is written
}

func (c *Checkpointer) newBatch(thorough bool) *batch {
	return &batch{
		Checkpointer: c,
		thorough:     thorough,
		sourceMaps:   map[Object][]byte{},
		stored:       map[Object]stored{},
	}
}

// addDirty adds the record that holds an object, or else the object's deletion.
func (b *batch) addDirty(o Object) {
	if o.Deleted() {
		b.deleted = append(b.deleted, o)
	}
	if b.options.Store == nil || o.Class() == imxp.ClassExchange { // an exchange ends with its session
		return
	}
	if b.hasStrayRecord(o) {
		b.deletions = append(b.deletions, store.Entry{Key: treeKey(o)})
		b.stored[o] = stored{}
	}
	if o.Deleted() {
		return
	}
	b.sectors = append(b.sectors, sectorEntries(o.UUID(), o.Record().UnsavedSectors)...)
	b.sectors = append(b.sectors, memoryEntries(o)...)

	root := o.Root()
	if b.has(root) || root.Class() == imxp.ClassKeptMemory { // which cannot be loaded without a machine
		return
	}
	root.View(func(m *machine.Machine) { b.addRecord(root, m) })
}

// addMachine adds a machine's record, if the one in the store is outdated.
func (b *batch) addMachine(root Object) {
	if b.options.Store == nil || root.Deleted() || b.has(root) {
		return
	}
	root.View(func(m *machine.Machine) {
		if m.Rewound {
			return // a debugger has it in its past
		}
		if !root.Record().stored.exists || b.outdated(root, m, b.thorough) {
			b.addRecord(root, m)
		}
	})
}

func (b *batch) has(root Object) bool {
	_, added := b.stored[root]
	return added
}

// hasStrayRecord reports whether the store has a record under an object's uuid that no longer
// stands for anything. That uuid may have passed to a successor, as when the configuration
// replaces a machine.
func (b *batch) hasStrayRecord(o Object) bool {
	if record := o.Record().stored; !record.exists && !record.mayExist {
		return false
	}
	holder := b.tree.ByUUID(o.UUID())
	return holder == nil || holder.Root() != holder
}

// addRecord is called inside the root's View. m is nil unless the root is a machine.
func (b *batch) addRecord(root Object, m *machine.Machine) {
	next := stored{exists: true}
	if m != nil {
		next.counters = countersOf(root, m) // first, so that a write that ends meanwhile outdates the record
	}
	entry := store.Entry{Key: treeKey(root), Value: root.Capture().Encode()}
	next.checksum = snapshot.Checksum(entry.Value)
	if m == nil {
		b.loose = append(b.loose, entry)
		b.stored[root] = next
		return
	}
	entry.Unordered = len(b.machines) > 0
	b.machines = append(b.machines, entry)
	b.stored[root] = next
	b.addSourceMap(root)
}

func (b *batch) addSourceMap(root Object) {
	record := root.Record()
	if record.SourceMapSaved && record.stored.exists {
		return
	}
	if sourceMap := root.SourceMap(); sourceMap != nil {
		b.sourceMaps[root] = sourceMap
		record.SourceMapSaved = true
	}
}

func treeKey(o Object) store.Key { return store.Key{Kind: store.Trees, UUID: o.UUID()} }

func (b *batch) write() error {
	if b.options.Store == nil {
		return nil
	}
	deletedContents, err := b.deletedContents()
	if err != nil {
		return err
	}
	sourceMaps, err := b.sourceMapEntries()
	if err != nil {
		return err
	}
	entries := slices.Concat(b.sectors, b.loose, b.machines, deletedContents, sourceMaps, b.deletions)
	if len(entries) == 0 {
		return nil
	}
	return b.options.Store.Put(entries...)
}

// contentKinds are the records that a class of object has besides its tree.
var contentKinds = map[imxp.ClassID]store.Kind{
	imxp.ClassDisk:       store.Sectors,
	imxp.ClassBus:        store.Maps,
	imxp.ClassKeptMemory: store.Memories,
}

// deletedContents deletes the sectors, symbols and kept memories of deleted objects.
func (b *batch) deletedContents() ([]store.Entry, error) {
	var entries []store.Entry
	for _, o := range b.deleted {
		kind, hasContents := contentKinds[o.Class()]
		if !hasContents || b.leavesContents(o) {
			continue
		}
		deletions, err := store.Deletions(b.options.Store, kind, o.UUID())
		if err != nil {
			return nil, err
		}
		entries = append(entries, deletions...)
	}
	return entries, nil
}

// leavesContents reports whether a deleted object is one for Options.DiskDeleted.
func (b *batch) leavesContents(o Object) bool {
	return b.options.DiskDeleted != nil && snapshot.HasContents(o.Class())
}

// sourceMapEntries deletes old symbols first, since they may have had more chunks.
func (b *batch) sourceMapEntries() ([]store.Entry, error) {
	var entries []store.Entry
	for root, sourceMap := range b.sourceMaps {
		if root.Record().stored.exists {
			deletions, err := store.Deletions(b.options.Store, store.Maps, root.UUID())
			if err != nil {
				return nil, err
			}
			entries = append(entries, deletions...)
		}
		entries = append(entries, store.Chunks(store.Maps, root.UUID(), sourceMap)...)
	}
	return entries, nil
}

// finish follows a write that succeeded.
func (b *batch) finish() {
	for o, now := range b.stored {
		o.Record().stored = now
	}
	for _, o := range b.deleted {
		if b.leavesContents(o) {
			b.options.DiskDeleted(o.UUID())
		}
	}
}

// abandon follows a write that failed.
func (b *batch) abandon() {
	for o := range b.stored {
		o.Record().stored.mayExist = true
	}
	for root := range b.sourceMaps {
		root.Record().SourceMapSaved = false
	}
}
