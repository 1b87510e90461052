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

// Plus is the sum of two costs.
func (c Cost) Plus(other Cost) Cost {
	c.Machines += other.Machines
	c.Objects += other.Objects
	c.Bytes += other.Bytes
	c.Hz += other.Hz
	return c
}

// Minus is the difference of two costs.
func (c Cost) Minus(other Cost) Cost {
	c.Machines -= other.Machines
	c.Objects -= other.Objects
	c.Bytes -= other.Bytes
	c.Hz -= other.Hz
	return c
}

// A Charge is what has been counted of one object.
type Charge struct {
	// Once it has been counted, these are changed only by a Ledger.
	Cost  Cost
	Maker string // the token's name, or ""

	// Exempt is set while no limit may refuse the object: it is loaded from the store, or room has
	// been found for it beforehand.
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
func (l *Ledger) Set(charge *Charge, cost Cost) error { return l.transfer(charge, cost, charge.Maker) }

// SetBy is Set for a change that the holder of a token asks for. One whose cycles are limited takes
// over a CPU that it speeds up, or it could pass its limit with CPUs that others have made.
func (l *Ledger) SetBy(charge *Charge, cost Cost, token string) error {
	faster := cost.Hz > charge.Cost.Hz
	if faster && token != "" && l.allowanceOf(token).CycleRate > 0 {
		return l.transfer(charge, cost, token)
	}
	return l.Set(charge, cost)
}

// Impose is Set for a change that has been found room, and gives the object back to its maker.
func (l *Ledger) Impose(charge *Charge, cost Cost, maker string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.move(charge, cost, maker)
}

func (l *Ledger) transfer(charge *Charge, cost Cost, maker string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.check(charge, cost, maker); err != nil {
		return err
	}
	l.move(charge, cost, maker)
	return nil
}

func (l *Ledger) move(charge *Charge, cost Cost, maker string) {
	l.total = l.total.Minus(charge.Cost).Plus(cost)
	l.byMaker[charge.Maker] = l.byMaker[charge.Maker].Minus(charge.Cost)
	l.byMaker[maker] = l.byMaker[maker].Plus(cost)
	charge.Cost = cost
	charge.Maker = maker
}

// Release stops counting an object.
func (l *Ledger) Release(charge *Charge) {
	_ = l.Set(charge, Cost{}) // only an increase can be refused
}

func (l *Ledger) check(charge *Charge, cost Cost, maker string) error {
	if charge.Exempt {
		return nil
	}
	increase := cost.Minus(charge.Cost)
	if err := l.allowance.check("the server", l.total, increase); err != nil {
		return err
	}
	if maker == "" {
		return nil
	}
	if maker != charge.Maker {
		increase = cost
	}
	holder := fmt.Sprintf("the token %q", maker)
	return l.allowanceOf(maker).check(holder, l.byMaker[maker], increase)
}

// check refuses only what grows, so that a holder who is over a lowered limit can still shrink.
func (a Allowance) check(holder string, used, increase Cost) error {
	after := used.Plus(increase)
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

// Room is what the server has left, as a value with which to plan.
type Room struct {
	Allowance Allowance
	Used      Cost
}

// Room is as things stand now.
func (l *Ledger) Room() Room { return Room{Allowance: l.allowance, Used: l.Total()} }

// Take counts an increase, unless that would pass a limit.
func (r *Room) Take(increase Cost) error {
	if err := r.Allowance.check("the server", r.Used, increase); err != nil {
		return err
	}
	r.Used = r.Used.Plus(increase)
	return nil
}
