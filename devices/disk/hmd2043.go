package disk

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

// Commands.
const (
	hmdQueryPresent    = 0
	hmdQueryParameters = 1
	hmdQueryFlags      = 2
	hmdSetFlags        = 3
	hmdQueryInterrupt  = 4
	hmdSetMessage      = 5
	hmdRead            = 0x10
	hmdWrite           = 0x11
	hmdQueryQuality    = 0xffff
)

// Flags.
const (
	hmdNonBlocking = 1 << iota
	hmdMediaInterrupts
)

// Types of interrupt.
const (
	hmdMediaChanged = 1 + iota
	hmdReadComplete
	hmdWriteComplete
)

// Errors, besides errorNone and errorBroken.
const (
	hmdNoMedia = 1 + iota
	hmdInvalidSector
	hmdPending
)

const (
	hmdDefaultMessage = 0xffff
	hmdAuthenticMedia = 0x7fff
)

// An HMD2043 is the Harold Media Drive, which takes the same disks as the M35FD. HWI takes
// a command in A, and leaves an error there:
//
//	0x0000  set B to 1 if there is a disk, or else to 0
//	0x0001  get the words of a sector in B, the sectors in C, and in X 1 if it is protected
//	0x0002  get the flags in B
//	0x0003  set the flags to B: 1 transfers do not block, 2 interrupt when the disk changes
//	0x0004  get the last interrupt's type in B, and its error in A
//	0x0005  interrupt with message B, and not 0xffff
//	0x0010  read C sectors, from sector B on, to the memory at X
//	0x0011  write them
//	0xffff  get the disk's quality in B, which is 0x7fff
//
// A transfer that blocks holds up the CPU, and one that does not ends with an interrupt.
// Interrupts are 0 none yet, 1 disk changed, 2 read, 3 written. Errors are 0 none, 1 no
// disk, 2 bad sector or protected disk, 3 busy, 0xffff broken.
type HMD2043 struct {
	disk *Disk

	flags, message           uint16
	lastInterrupt, lastError uint16
	head                     uint16 // the sector that is under it
	transfer                 hmdTransfer
}

// Identity implements bus.Device.
func (*HMD2043) Identity() bus.Identity {
	const haroldIT = 0x21544948
	return bus.Identity{ID: 0x74fa4cae, Version: 0x07c2, Maker: haroldIT}
}

// Reset implements bus.Device.
func (d *HMD2043) Reset(*bus.Bus) { *d = HMD2043{disk: d.disk, message: hmdDefaultMessage} }

// Command implements bus.Device.
func (d *HMD2043) Command(b *bus.Bus, r *bus.Registers) (cycles int) {
	if code := d.refusal(r); code != errorNone {
		r[bus.A] = code
		return 0
	}
	result := uint16(errorNone)
	switch r[bus.A] {
	case hmdQueryPresent:
		r[bus.B] = oneIf(d.disk != nil)
	case hmdQueryParameters:
		r[bus.B] = SectorWords
		r[bus.C] = FloppySectors
		r[bus.X] = oneIf(d.disk.Protected)
	case hmdQueryFlags:
		r[bus.B] = d.flags
	case hmdSetFlags:
		d.flags = r[bus.B]
	case hmdQueryInterrupt:
		r[bus.B] = d.lastInterrupt
		result = d.lastError
	case hmdSetMessage:
		d.message = r[bus.B]
	case hmdRead, hmdWrite:
		cycles = d.start(b, r)
	case hmdQueryQuality:
		r[bus.B] = hmdAuthenticMedia
	default:
		return 0
	}
	r[bus.A] = result
	return cycles
}

func oneIf(condition bool) uint16 {
	if condition {
		return 1
	}
	return 0
}

// refusal is why the command in r cannot be carried out, or errorNone. A busy drive still
// answers queries, since a handler may need them for an earlier interrupt.
func (d *HMD2043) refusal(r *bus.Registers) uint16 {
	switch r[bus.A] {
	case hmdQueryParameters, hmdQueryQuality:
		if d.disk == nil {
			return hmdNoMedia
		}
	case hmdSetFlags, hmdSetMessage:
		if d.transfer.active {
			return hmdPending
		}
	case hmdRead, hmdWrite:
		if d.transfer.active {
			return hmdPending
		}
		return d.accessError(r[bus.B], r[bus.C], r[bus.A] == hmdWrite)
	}
	return errorNone
}

// accessError is why some sectors cannot be read or written, or errorNone.
func (d *HMD2043) accessError(first, count uint16, writing bool) uint16 {
	switch {
	case d.disk == nil:
		return hmdNoMedia
	case first >= FloppySectors || count > FloppySectors-first:
		return hmdInvalidSector
	case writing && d.disk.Protected:
		return hmdInvalidSector // the specification has no error for this
	}
	return errorNone
}

// SteadyUntil implements bus.Pollable.
func (d *HMD2043) SteadyUntil(b *bus.Bus, r *bus.Registers) uint64 {
	trial, registers := *d, *r
	trial.Command(b, &registers)
	return steady.If(trial == *d)
}

func (d *HMD2043) interrupt(b *bus.Bus, kind, code uint16) {
	d.lastInterrupt = kind
	d.lastError = code
	b.Interrupt(d.message)
}

// Insert implements Drive.
func (d *HMD2043) Insert(b *bus.Bus, disk *Disk) error {
	if err := disk.growTo(FloppySectors); err != nil {
		return err
	}
	d.disk = disk
	d.head = 0
	d.mediaChanged(b)
	return nil
}

// Eject implements Drive. A transfer fails only when its next sector is due, so that a
// handler can ask about each of the two interrupts.
func (d *HMD2043) Eject(b *bus.Bus) {
	d.disk = nil
	d.transfer.ejected = d.transfer.active
	d.mediaChanged(b)
}

func (d *HMD2043) mediaChanged(b *bus.Bus) {
	if d.flags&hmdMediaInterrupts != 0 {
		d.interrupt(b, hmdMediaChanged, errorNone)
	}
}

// State is the flags, the message, the last interrupt's type and error, the sector under the
// head, and any transfer.
func (d *HMD2043) State(_ *bus.Bus, c *bus.Codec) {
	c.Words(&d.flags, &d.message, &d.lastInterrupt, &d.lastError, &d.head)
	d.transfer.state(c)
}
