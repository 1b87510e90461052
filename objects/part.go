package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A part is what an object is: a chassis, a memory, a processor, a medium, an exchange, a kept
// memory, or one of the kinds of peripheral. Each embeds basicPart, and overrides what it needs.
type part interface {
	// register is called once the object has its id and uuid.
	register(o *object)
	// close gives up what the part has of the host's. It may be called again.
	close() error
	cost() quota.Cost

	// device is the hardware that a guest sees, or nil.
	device() bus.Device
	// Each kind of state is either fields or storage, or both are nil.
	fields(kind imxp.Kind) bus.Stateful
	storage(kind imxp.Kind) bus.Storage

	// save and load are for whatever the fields do not hold. fresh says that the part was made
	// from saved just now.
	save(saved *snapshot.Object)
	load(saved *snapshot.Object, fresh bool)
}

// A holder is a part to which objects can be attached: a chassis or a drive. Its attach and detach
// are called by its owner.
type holder interface {
	attach(b *bus.Bus, child *object, point int32) error
	detach(b *bus.Bus, child *object)
	children() []*object
	// at returns nil for a point that is free.
	at(point int32) *object
}

// A component is a part that goes on a bus. o is its own object.
type component interface {
	install(c *chassis, m *machine.Machine, o *object, point int32) error
	uninstall(c *chassis, m *machine.Machine, o *object)
}

// A basicPart has no state, and costs one object.
type basicPart struct{}

func (basicPart) register(*object)              {}
func (basicPart) close() error                  { return nil }
func (basicPart) cost() quota.Cost              { return quota.Cost{Objects: 1} }
func (basicPart) device() bus.Device            { return nil }
func (basicPart) fields(imxp.Kind) bus.Stateful { return nil }
func (basicPart) storage(imxp.Kind) bus.Storage { return nil }
func (basicPart) save(*snapshot.Object)         {}
func (basicPart) load(*snapshot.Object, bool)   {}
