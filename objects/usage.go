package objects

import (
	"math"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// usage is what the objects could cost at worst.
type usage struct {
	objects int
	bytes   int64
	files   int // disk images made in the media folder
}

func worstCase(o *object) int64 {
	switch part := o.part.(type) {
	case *disk.Disk:
		return disk.HardSectors * disk.SectorBytes // it grows to fit its drive
	case bus.Storage:
		return int64(part.Size())
	}
	return 0
}

func (u *usage) admit(o *object) error {
	if u.objects == limits.Objects || o.id == math.MaxUint32 {
		return imxp.Errorf(imxp.ErrNoMemory, "the server has its limit of %d objects", limits.Objects)
	}
	if u.bytes+worstCase(o) > limits.StorageBytes {
		return imxp.Errorf(imxp.ErrNoMemory, "memories, ROMs and disks are at their limit of %d GiB", limits.StorageBytes>>30)
	}
	u.objects++
	u.bytes += worstCase(o)
	return nil
}

func (u *usage) release(o *object) {
	u.objects--
	u.bytes -= worstCase(o)
}
