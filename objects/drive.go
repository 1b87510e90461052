package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
)

// A drive is a device that holds one disk.
type drive struct {
	peripheral
	mechanism disk.Drive
	inserted  *object // nil if it is empty
}

func (d *drive) attach(b *bus.Bus, child *object, _ int32) error {
	medium := child.medium()
	if medium == nil {
		return imxp.Errorf(imxp.ErrIncompatible, "a drive takes only a disk")
	}
	if d.inserted != nil {
		return imxp.Errorf(imxp.ErrPointInUse, "the drive already has a disk")
	}
	if err := d.mechanism.Insert(b, medium.disk); err != nil {
		return imxp.Errorf(imxp.ErrIncompatible, "%v", err)
	}
	child.point = 0
	d.inserted = child
	return nil
}

func (d *drive) detach(b *bus.Bus, _ *object) {
	d.mechanism.Eject(b)
	d.inserted = nil
}

func (d *drive) children() []*object {
	if d.inserted == nil {
		return nil
	}
	return []*object{d.inserted}
}

// at finds the disk at point 0, which is also the start and the end.
func (d *drive) at(point int32) *object {
	if point > 0 {
		return nil
	}
	return d.inserted
}

// A placedDrive is a drive of a machine, and which of them it is.
type placedDrive struct {
	reconcile.Place
	object   *object
	inserted *object // nil if it is empty
}

// drives are in hardware order.
func (c *chassis) drives() []placedDrive {
	var drives []placedDrive
	for _, o := range c.devices() {
		if o == nil {
			continue
		}
		d, isDrive := o.part.(*drive)
		if !isDrive {
			continue
		}
		place := reconcile.Place{Class: o.class}
		for _, earlier := range drives {
			if earlier.Class == o.class {
				place.Nth++
			}
		}
		drives = append(drives, placedDrive{Place: place, object: o, inserted: d.inserted})
	}
	return drives
}

// driveAt has a nil object if the machine has no such drive.
func (c *chassis) driveAt(place reconcile.Place) placedDrive {
	for _, d := range c.drives() {
		if d.Place == place {
			return d
		}
	}
	return placedDrive{}
}
