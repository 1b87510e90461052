package checkpoint

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// A dirtySet is the objects that have been made, moved, deleted or rewritten since they were saved.
type dirtySet struct {
	mu         sync.Mutex
	objects    map[Object]struct{}
	generation atomic.Uint64 // grows at each add
}

func (d *dirtySet) add(objects ...Object) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.objects == nil {
		d.objects = map[Object]struct{}{}
	}
	for _, o := range objects {
		d.objects[o] = struct{}{}
	}
	d.generation.Add(1)
}

func (d *dirtySet) remove(objects []Object) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, o := range objects {
		delete(d.objects, o)
	}
}

// take empties the set. Once the objects are saved, so is all up to the generation.
func (d *dirtySet) take() (objects []Object, generation uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	objects = slices.Collect(maps.Keys(d.objects))
	d.objects = nil
	return objects, d.generation.Load()
}
