package checkpoint

import (
	"cmp"
	"maps"
	"sync"
	"sync/atomic"
)

// A dirtySet is the objects that have been made, moved, deleted or rewritten since they were saved.
type dirtySet struct {
	mu         sync.Mutex
	objects    marks
	generation atomic.Uint64 // grows at each add
}

// A mark has the generations at which an object was first and last added.
type mark struct{ first, last uint64 }

type marks map[Object]mark

func (m marks) has(o Object) bool {
	_, marked := m[o]
	return marked
}

func (d *dirtySet) add(o Object) {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := d.generation.Add(1)
	d.merge(o, mark{first: now, last: now})
}

// merge needs d.mu.
func (d *dirtySet) merge(o Object, m mark) {
	if d.objects == nil {
		d.objects = marks{}
	}
	old := cmp.Or(d.objects[o], m)
	d.objects[o] = mark{first: min(old.first, m.first), last: max(old.last, m.last)}
}

func (d *dirtySet) has(o Object) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.objects.has(o)
}

func (d *dirtySet) remove(objects []Object) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, o := range objects {
		delete(d.objects, o)
	}
}

// removeIfSince leaves an object that was dirty already at a generation.
func (d *dirtySet) removeIfSince(o Object, generation uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.objects[o].first > generation {
		delete(d.objects, o)
	}
}

func (d *dirtySet) clone() marks {
	d.mu.Lock()
	defer d.mu.Unlock()
	return maps.Clone(d.objects)
}

// take empties the set. Once the objects are saved, so is all up to the generation.
func (d *dirtySet) take() (taken marks, generation uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	taken = d.objects
	d.objects = nil
	return taken, d.generation.Load()
}

// restore undoes take.
func (d *dirtySet) restore(taken marks) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for o, m := range taken {
		d.merge(o, m)
	}
}
