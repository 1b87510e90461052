package objects

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// ImportOptions say how a copy differs from what was saved.
type ImportOptions struct {
	Name, Owner string
	// Cables leaves its serial ports plugged in, though to nothing.
	Cables bool
}

// Import makes a copy of a saved object, with new uuids, and returns its id.
func (r *Registry) Import(saved *snapshot.Object, options ImportOptions) (id uint32, err error) {
	defer r.beginChange().commitCreation(&id, &err)
	root := *saved
	if root.Class == imxp.ClassBus {
		root.Params = imxp.Params{tagBusName: []byte(options.Name)}
	}
	v := r.newRevival(options.Owner)
	v.withCables = options.Cables

	r.mu.Lock()
	err = v.makeBus(&root)
	r.mu.Unlock()
	if err != nil {
		return 0, err
	}
	err = v.fillDisks(&root)

	r.mu.Lock()
	defer r.mu.Unlock()
	defer v.rollBackOn(&err)
	if err != nil {
		return 0, err
	}
	if err := v.makeMissing(&root); err != nil {
		return 0, err
	}
	if err := v.assemble(&root, nil); err != nil {
		return 0, err
	}
	return v.objects[&root].id, nil
}
