package disk

import (
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

const (
	mackapar = 0x1eb37e91

	getGeometry  = 4
	errorNoMedia = 2
	errorEject   = 4
)

var floppy = geometry{
	sectors: FloppySectors, perTrack: 18, wordsPerSecond: 30_700,
	seek: func(tracks int) time.Duration { return time.Duration(tracks) * 2400 * time.Microsecond },
}

// An M35FD is the floppy drive. HWI takes a command in A:
//
//	0  poll: the state in B, and in C the last error, which it clears
//	1  interrupt with message X when either changes, or not at all if X is 0
//	2  read sector X to the memory at Y; B is 1 if that has started
//	3  write sector X from the memory at Y; B likewise
//	4  get the sides in X, the tracks in Y and the sectors of a track in Z
//
// States are 0 no disk, 1 ready, 2 ready but protected, 3 busy. Errors are 1
// busy, 2 no disk, 3 protected, 4 ejected, 5 bad sector, 0xffff broken.
type M35FD struct{ mechanism }

// Identity implements bus.Device.
func (*M35FD) Identity() bus.Identity {
	return bus.Identity{ID: 0x4fd524c5, Version: 0x000b, Maker: mackapar}
}

// Reset implements bus.Device.
func (d *M35FD) Reset(*bus.Bus) { d.reset() }

// Command implements bus.Device.
func (d *M35FD) Command(b *bus.Bus, r *bus.Registers) int {
	if r[bus.A] == getGeometry {
		r[bus.X], r[bus.Y], r[bus.Z] = 1, uint16(floppy.sectors/floppy.perTrack), uint16(floppy.perTrack)
	}
	d.command(b, r, &floppy, d.status, d.refusal)
	return 0
}

// SteadyUntil implements bus.Pollable.
func (d *M35FD) SteadyUntil(_ *bus.Bus, r *bus.Registers) uint64 {
	return steady.If(d.changesNothing(r, d.refusal))
}

func (d *M35FD) refusal(sector int) uint16 {
	switch {
	case d.disk == nil:
		return errorNoMedia
	case d.operation != 0:
		return errorBusy
	case sector >= floppy.sectors:
		return errorBadSector
	}
	return errorNone
}

// Due implements bus.Timed.
func (d *M35FD) Due(*bus.Bus) uint64 { return d.due() }

// Fire implements bus.Timed.
func (d *M35FD) Fire(b *bus.Bus, _ uint64) { d.submit(b, d) }

// Insert implements Drive.
func (d *M35FD) Insert(b *bus.Bus, disk *Disk) error { return d.insert(b, disk, &floppy) }

// Eject implements Drive.
func (d *M35FD) Eject(b *bus.Bus) { d.eject(b, errorEject) }

// State is the state code, the error, the message, the track, and any transfer.
func (d *M35FD) State(_ *bus.Bus, c *bus.Codec) { d.state(c, d.status()) }
