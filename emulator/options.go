package emulator

import (
	"cmp"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/objects"
)

// Options describe a machine. The zero value gives the usual one, which runs at 100 kHz and has a
// LEM1802 display, a keyboard, a clock and a floppy drive, at hardware indexes 0 to 3.
//
// A snapshot or a recording has its own hardware, so Restore and Replay use only Custom, Log, Engine
// and Warn.
type Options struct {
	// Devices are the built-in devices, in the order of their hardware indexes: "lem", "keyboard",
	// "clock", "floppy", "harddisk", "imva", "edc", "speaker", "joystick", "serial", "sped", "spc" or
	// "hmd". nil gives the usual four, and a hard drive if HardDisk is set. An empty list gives none.
	Devices []string
	// Custom are your own devices, which take the indexes after those. The boot ROM comes last,
	// unless Devices has "boot". Each machine needs devices of its own.
	Custom []bus.Device

	// Rate is how many cycles make a second for the devices, or 0 for bus.DefaultHz. It does not
	// slow Run down.
	Rate uint32
	// Disk and HardDisk are image files for the first drive and the first hard drive. The guest's
	// writes go to the file, which is made if it is missing. Without a file, a floppy drive is empty
	// until InsertDisk, and a hard drive has a blank disk in memory. An image that is compressed, or in
	// BIEF, is write-protected.
	Disk, HardDisk string
	// DiskEndian is the byte order of both, "big" or "little". By default an image is big-endian,
	// unless its name ends in .idi or its BIEF header says otherwise.
	DiskEndian string
	// TC gives the display, the keyboard and the clock the hardware ids of TC-Specs.
	TC bool
	// Legacy maps the screen at 0x8000 and puts keys at 0x9000, as early programs expect. A program
	// that plainly wants that gets it without asking.
	Legacy bool
	// Strict gives no program that unasked.
	Strict bool
	// Lenient makes an undefined opcode a no-op, and not a fault.
	Lenient bool

	// Name goes in snapshots. Unthrottled does too, in place of Rate, so that a server which
	// imports one runs it as fast as it goes.
	Name        string
	Unthrottled bool

	// Log, if set, gets the operand of each LOG instruction.
	Log func(value uint16)
	// Engine is "native" or "portable", or "" for the fastest. All give the same results.
	Engine string
	// Warn, if set, hears why the native engine cannot run on this host. The portable one is used.
	Warn func(cause error)
}

func (o *Options) blueprint(p *Program, version isa.Version, custom []devices.Class) objects.Blueprint {
	plan := objects.Blueprint{
		Name:     o.Name,
		Rate:     cmp.Or(o.Rate, bus.DefaultHz),
		ROM:      p.Words,
		Map:      p.sourceMap,
		CPU:      &version,
		Devices:  o.builtInDevices(),
		Disk:     objects.Image{Path: durable.Absolute(o.Disk), Endian: o.DiskEndian},
		HardDisk: objects.Image{Path: durable.Absolute(o.HardDisk), Endian: o.DiskEndian},
		TC:       o.TC,
		Legacy:   o.Legacy,
		Lenient:  o.Lenient,
		Strict:   o.Strict,
	}
	if o.Unthrottled {
		plan.Rate = 0
	}
	for _, class := range custom {
		plan.Devices = append(plan.Devices, class.Name)
	}
	return plan
}

func (o *Options) builtInDevices() []string {
	switch {
	case o.Devices != nil:
		return slices.Clone(o.Devices)
	case o.HardDisk != "":
		return append(devices.Defaults(), "harddisk")
	}
	return devices.Defaults()
}
