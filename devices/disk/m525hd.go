package disk

import (
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

const (
	spinDown = 4 + iota
	spinUp
)

const (
	stateParked     = 4
	stateSpinningUp = 6 // like stateParked, one more if the disk is protected

	errorBadAddress = 2
	errorParked     = 4

	spinUpTime = 15 * time.Second
)

// A track here is a cylinder: 20 sectors on each of four surfaces.
var hard = geometry{
	sectors: HardSectors, perTrack: 80, wordsPerSecond: 327_700,
	seek: func(tracks int) time.Duration {
		const shortest, longest, farthest = 3 * time.Millisecond, 200 * time.Millisecond, 63
		if tracks == 0 {
			return 0
		}
		return shortest + (longest-shortest)*time.Duration(tracks-1)/(farthest-1)
	},
}

// An M525HD is the hard drive. It has the M35FD's commands 0 to 3, and:
//
//	4  park the heads and spin down
//	5  spin up, which takes 15 seconds, as it does after a reset
//
// States are 1 ready, 3 busy, 4 parked and 6 spinning up, with 2, 5 and 7 for a
// protected disk. Errors are 1 busy, 2 bad address, 3 protected, 4 parked,
// 0xffff broken.
type M525HD struct {
	mechanism
	parked, spinningUp bool
	ready              uint64 // the cycle when it has spun up
}

// Identity implements bus.Device.
func (*M525HD) Identity() bus.Identity {
	return bus.Identity{ID: 0x4ac5525d, Version: 1, Maker: mackapar}
}

// Reset implements bus.Device.
func (d *M525HD) Reset(b *bus.Bus) {
	d.reset()
	d.spin(b)
}

func (d *M525HD) spin(b *bus.Bus) { d.parked, d.spinningUp, d.ready = false, true, b.After(spinUpTime) }

func (d *M525HD) status() uint16 {
	status := d.mechanism.status()
	switch {
	case status == stateNoMedia || status == stateBusy:
		return status
	case d.parked:
		return stateParked + status - stateReady
	case d.spinningUp:
		return stateSpinningUp + status - stateReady
	}
	return status
}

// Command implements bus.Device.
func (d *M525HD) Command(b *bus.Bus, r *bus.Registers) int {
	d.command(b, r, &hard, d.status, d.refusal)
	d.notifying(b, d.status, func() {
		switch {
		case r[bus.A] == spinDown && d.operation != 0:
			d.lastError = errorBusy
		case r[bus.A] == spinDown:
			d.parked, d.spinningUp, d.track = true, false, 0
		case r[bus.A] == spinUp && d.parked:
			d.spin(b)
		}
	})
	return 0
}

// SteadyUntil implements bus.Pollable.
func (d *M525HD) SteadyUntil(_ *bus.Bus, r *bus.Registers) uint64 {
	switch r[bus.A] {
	case spinDown:
		return 0
	case spinUp:
		return steady.If(!d.parked)
	}
	return steady.If(d.changesNothing(r, d.refusal))
}

func (d *M525HD) refusal(sector int) uint16 {
	switch {
	case d.disk == nil:
		return errorBroken
	case d.parked:
		return errorParked
	case d.spinningUp || d.operation != 0:
		return errorBusy
	case sector >= hard.sectors:
		return errorBadAddress
	}
	return errorNone
}

// Due implements bus.Timed.
func (d *M525HD) Due(*bus.Bus) uint64 {
	if d.spinningUp {
		return d.ready
	}
	return d.due()
}

// Fire implements bus.Timed.
func (d *M525HD) Fire(b *bus.Bus, _ uint64) {
	if d.spinningUp {
		d.notifying(b, d.status, func() { d.spinningUp = false })
	} else {
		d.submit(b, d)
	}
}

// Insert implements Drive.
func (d *M525HD) Insert(b *bus.Bus, disk *Disk) error { return d.insert(b, disk, &hard) }

// Eject implements Drive.
func (d *M525HD) Eject(b *bus.Bus) { d.eject(b, errorBroken) }

// State is as the M35FD's, then flags for parked and spinning up, and the cycle
// when it is ready.
func (d *M525HD) State(_ *bus.Bus, c *bus.Codec) {
	d.state(c, d.status())
	c.Flags(&d.parked, &d.spinningUp)
	c.Uint64(&d.ready)
}
