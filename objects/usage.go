package objects

import (
	"cmp"
	"fmt"
	"math"
	"sync"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// An Allowance bounds what there can be. 0 is no limit.
type Allowance struct {
	Objects   int
	CycleRate uint64 // the sum of the CPUs' rates
}

// A cost is what objects could use at worst.
type cost struct{ machines, objects, bytes, hz int64 }

func (c cost) plus(other cost, times int64) cost {
	return cost{c.machines + times*other.machines, c.objects + times*other.objects, c.bytes + times*other.bytes, c.hz + times*other.hz}
}

func costOf(o *object) cost {
	c := cost{objects: 1}
	switch part := o.part.(type) {
	case *chassis:
		c.machines = 1
	case *disk.Disk:
		c.bytes = disk.HardSectors * disk.SectorBytes // it grows to fit its drive
	case bus.Storage:
		c.bytes = int64(part.Size())
	case *processor:
		c.hz = int64(cmp.Or(part.rate, limits.UnthrottledHz))
	}
	return c
}

// usage counts each object against whoever made it, and against the whole.
type usage struct {
	mu      sync.Mutex
	total   cost
	byMaker map[string]cost
	files   int // disk images made in the media folder
}

// A charge is what has been counted of an object.
type charge struct {
	cost
	maker string
	// exempt is set while it is loaded from the store, which no limit may prevent.
	exempt bool
}

func (a Allowance) refuses(holder string, used, more cost) error {
	switch used = used.plus(more, 1); {
	case more.objects > 0 && a.Objects > 0 && used.objects > int64(a.Objects):
		return imxp.Errorf(imxp.ErrNoMemory, "%s has its limit of %d objects", holder, a.Objects)
	case more.hz > 0 && a.CycleRate > 0 && uint64(used.hz) > a.CycleRate:
		return imxp.Errorf(imxp.ErrNoMemory, "that would take %s past its limit of %d cycles a second", holder, a.CycleRate)
	case more.bytes > 0 && used.bytes > limits.StorageBytes:
		return imxp.Errorf(imxp.ErrNoMemory, "memories, ROMs and disks are at their limit of %d GiB", limits.StorageBytes>>30)
	}
	return nil
}

// recharge changes what is counted of an object, unless that would pass a limit.
func (r *Registry) recharge(o *object, now cost) error {
	u, more := &r.usage, now.plus(o.charge.cost, -1)
	u.mu.Lock()
	defer u.mu.Unlock()
	if !o.charge.exempt {
		err := r.options.Allowance.refuses("the server", u.total, more)
		if err == nil && o.charge.maker != "" && r.options.AllowanceOf != nil {
			err = r.options.AllowanceOf(o.charge.maker).refuses(fmt.Sprintf("the token %q", o.charge.maker), u.byMaker[o.charge.maker], more)
		}
		if err != nil {
			return err
		}
	}
	o.charge.cost, u.total, u.byMaker[o.charge.maker] = now, u.total.plus(more, 1), u.byMaker[o.charge.maker].plus(more, 1)
	return nil
}

func (r *Registry) admit(o *object) error {
	if o.charge.maker = o.owner; o.id == math.MaxUint32 || r.options.Cluster != nil && (o.id+1)%(1<<IDBits) == 0 {
		return imxp.Errorf(imxp.ErrNoMemory, "the server has run out of ids, and must be restarted")
	}
	return r.recharge(o, costOf(o))
}
