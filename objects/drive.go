package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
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
