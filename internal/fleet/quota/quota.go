// Package quota counts what objects could use, and refuses what would pass a limit. Each
// object counts against the whole server, and against the token that made it.
package quota

import (
	"fmt"
	"sync"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// An Allowance bounds what there can be. 0 is no limit.
type Allowance struct {
	Objects   int
	CycleRate uint64 // the sum of the CPUs' rates
}

// A Cost is what objects could use at worst.
type Cost struct {
	Machines int64
	Objects  int64
	Bytes    int64
	Hz       int64
}

func (c Cost) plus(other Cost) Cost {
	c.Machines += other.Machines
	c.Objects += other.Objects
	c.Bytes += other.Bytes
	c.Hz += other.Hz
	return c
}

func (c Cost) minus(other Cost) Cost {
	c.Machines -= other.Machines
	c.Objects -= other.Objects
	c.Bytes -= other.Bytes
	c.Hz -= other.Hz
	return c
}

// A Charge is what has been counted of one object.
type Charge struct {
	Cost  Cost   // changed only by a Ledger
	Maker string // the token's name, or ""
	// Exempt is set while the object is loaded from the store, which no limit may prevent.
	Exempt bool
}

// A Ledger holds the totals. It is safe for concurrent use, and its lock is the last to be taken.
type Ledger struct {
	allowance   Allowance
	allowanceOf func(maker string) Allowance

	mu         sync.Mutex
	total      Cost
	byMaker    map[string]Cost
	mediaFiles int
}

// NewLedger takes the allowance of the whole server, and a function that gives a token's.
func NewLedger(allowance Allowance, allowanceOf func(maker string) Allowance) *Ledger {
	return &Ledger{allowance: allowance, allowanceOf: allowanceOf, byMaker: map[string]Cost{}}
}

// Set changes what is counted of an object, unless that would pass a limit.
func (l *Ledger) Set(charge *Charge, cost Cost) error {
	increase := cost.minus(charge.Cost)
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.check(charge, increase); err != nil {
		return err
	}
	charge.Cost = cost
	l.total = l.total.plus(increase)
	l.byMaker[charge.Maker] = l.byMaker[charge.Maker].plus(increase)
	return nil
}

// Release stops counting an object.
func (l *Ledger) Release(charge *Charge) {
	_ = l.Set(charge, Cost{}) // only an increase can be refused
}

func (l *Ledger) check(charge *Charge, increase Cost) error {
	if charge.Exempt {
		return nil
	}
	if err := l.allowance.check("the server", l.total, increase); err != nil {
		return err
	}
	if charge.Maker == "" {
		return nil
	}
	holder := fmt.Sprintf("the token %q", charge.Maker)
	return l.allowanceOf(charge.Maker).check(holder, l.byMaker[charge.Maker], increase)
}

// check refuses only what grows, so that a holder who is over a lowered limit can still shrink.
func (a Allowance) check(holder string, used, increase Cost) error {
	after := used.plus(increase)
	switch {
	case increase.Objects > 0 && a.Objects > 0 && after.Objects > int64(a.Objects):
		return imxp.Errorf(imxp.ErrNoMemory, "%s has its limit of %d objects", holder, a.Objects)
	case increase.Hz > 0 && a.CycleRate > 0 && uint64(after.Hz) > a.CycleRate:
		return imxp.Errorf(imxp.ErrNoMemory, "that would take %s past its limit of %d cycles a second", holder, a.CycleRate)
	case increase.Bytes > 0 && after.Bytes > limits.StorageBytes:
		return imxp.Errorf(imxp.ErrNoMemory, "memories, ROMs and disks are at their limit of %d GiB", limits.StorageBytes>>30)
	}
	return nil
}

// AddMediaFile counts a blank disk image that a client has the server make.
func (l *Ledger) AddMediaFile() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.mediaFiles == limits.MediaFiles {
		return imxp.Errorf(imxp.ErrNoMemory, "the server has made its limit of %d blank disks", limits.MediaFiles)
	}
	l.mediaFiles++
	return nil
}

// Total is the cost of all objects.
func (l *Ledger) Total() Cost {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.total
}
