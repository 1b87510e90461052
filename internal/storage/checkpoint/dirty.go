package checkpoint

import (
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

// marks have the generation at which each object was last added.
type marks map[Object]uint64

func (m marks) has(o Object) bool { return m[o] != 0 }

func (d *dirtySet) add(o Object) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.mark(o, d.generation.Add(1))
}

func (d *dirtySet) remove(objects []Object) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, o := range objects {
		delete(d.objects, o)
	}
}

func (d *dirtySet) clone() marks {
	d.mu.Lock()
	defer d.mu.Unlock()
	return maps.Clone(d.objects)
}

// take removes the objects that were added after a generation, or with 0 all of them. It also
// returns the present generation.
func (d *dirtySet) take(after uint64) (taken marks, generation uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	taken = d.objects
	d.objects = nil
	for o, added := range taken {
		if added <= after {
			d.mark(o, added)
			delete(taken, o)
		}
	}
	return taken, d.generation.Load()
}

// restore undoes take.
func (d *dirtySet) restore(taken marks) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for o, added := range taken {
		d.mark(o, added)
	}
}

// mark needs d.mu.
func (d *dirtySet) mark(o Object, added uint64) {
	if d.objects == nil {
		d.objects = marks{}
	}
	d.objects[o] = max(d.objects[o], added)
}
