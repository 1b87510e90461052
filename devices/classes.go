// Package devices is the table of hardware classes. Each device has a folder
// beside this file, and one line here.
package devices

import (
	"fmt"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/devices/daca"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/edc"
	"github.com/isicpud/isicpud/devices/hic"
	"github.com/isicpud/isicpud/devices/imva"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/devices/lem"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/devices/spc"
	"github.com/isicpud/isicpud/devices/speaker"
	"github.com/isicpud/isicpud/devices/sped"
)

// A Class is a kind of device.
type Class struct {
	ID          uint32
	Name        string // as IMXP lists it
	Alias       string // as people write it; the forms of one device share one
	Description string
	// New makes a device. legacy asks for the behaviour that early programs expect.
	New func(legacy bool) bus.Device
}

// Classes that are treated apart.
const (
	ROM    = 0x05000006
	Serial = 0x0500000a
)

var classes = []Class{
	{0x05000000, "txc_gen_keyboard", "keyboard", "Generic keyboard", func(legacy bool) bus.Device { return &keyboard.Keyboard{Legacy: legacy} }},
	{0x05000001, "tcm_gen_keyboard", "keyboard", "Generic keyboard, TC id", func(legacy bool) bus.Device { return &keyboard.Keyboard{TC: true, Legacy: legacy} }},
	{0x05000002, "txc_gen_clock", "clock", "Generic clock", func(bool) bus.Device { return &clock.Clock{} }},
	{0x05000003, "txc_nya_lem", "lem", "LEM1802 display", func(legacy bool) bus.Device { return &lem.LEM{Legacy: legacy} }},
	{0x05000004, "tcm_nya_lem", "lem", "LEM1802 display, TC id", func(legacy bool) bus.Device { return &lem.LEM{TC: true, Legacy: legacy} }},
	{0x05000005, "txc_mack_35fd", "floppy", "M35FD floppy drive", func(bool) bus.Device { return &disk.M35FD{} }},
	{ROM, "trk_gen_eprom", "rom", "Flashable boot ROM", func(bool) bus.Device { return rom.New(nil) }},
	{0x05000007, "trk_mei_imva", "imva", "IMVA bitmap display", func(bool) bus.Device { return &imva.IMVA{} }},
	{0x05000008, "trk_gen_speaker", "speaker", "Speaker with two channels", func(bool) bus.Device { return &speaker.Speaker{} }},
	{0x05000009, "trk_vpp_daca", "joystick", "DACA joystick adapter", func(bool) bus.Device { return &daca.DACA{} }},
	{Serial, "tcm_kai_hic32", "serial", "KaiComm HIC with 32 ports", func(bool) bus.Device { return &hic.Card{} }},
	{0x0500000b, "tcm_gen_clock", "clock", "Generic clock, TC id and calendar", func(bool) bus.Device { return &clock.Clock{TC: true} }},
	{0x0500000c, "trk_mei_edc", "edc", "EDC text display with keypad", func(bool) bus.Device { return &edc.EDC{} }},
	{0x0500000d, "trk_mack_525hd", "harddisk", "M525HD hard drive", func(bool) bus.Device { return &disk.M525HD{} }},
	{0x0500000e, "txc_9009_keyboard", "keyboard", "Generic keyboard, maker 0x90099009", func(legacy bool) bus.Device { return &keyboard.Keyboard{Maker: bus.Maker9009, Legacy: legacy} }},
	{0x0500000f, "txc_9009_clock", "clock", "Generic clock, maker 0x90099009", func(bool) bus.Device { return &clock.Clock{Maker: bus.Maker9009} }},
	{0x05000010, "txc_mack_sped3", "sped", "SPED-3 vector display", func(bool) bus.Device { return &sped.SPED{} }},
	{0x05000011, "txc_nya_spc2000", "spc", "SPC2000 suspension chamber", func(bool) bus.Device { return &spc.SPC{} }},
	{0x05000012, "txc_hit_hmd2043", "hmd", "HMD2043 floppy drive", func(bool) bus.Device { return &disk.HMD2043{} }},
}

// Defaults are the devices of a machine that names none. Many programs assume
// this order.
func Defaults() []string { return []string{"lem", "keyboard", "clock", "floppy"} }

// A Table is a list of classes.
type Table []Class

// Builtin returns the classes that are always available.
func Builtin() Table { return slices.Clone(classes) }

// has reports whether a class, such as a user's own, goes by a name.
func (t Table) has(name string) bool {
	return slices.ContainsFunc(t, func(c Class) bool { return c.Name == name || c.Alias == name })
}

// ByID finds a class.
func (t Table) ByID(id uint32) (Class, bool) {
	for _, c := range t {
		if c.ID == id {
			return c, true
		}
	}
	return Class{}, false
}

// BootROM stands in a list of devices for the ROM that holds the program, which otherwise comes
// after the list. The alias "rom" is a further one, which is blank.
const BootROM = "boot"

// ByName finds a class by its name or alias. An alias gives the first class that has it,
// or with tc the one with the id from TC-Specs.
func (t Table) ByName(name string, tc bool) (Class, error) {
	if rom, known := t.ByID(ROM); known && name == BootROM && !t.has(name) {
		rom.Alias = BootROM
		return rom, nil
	}
	var found Class
	var aliases []string
	for _, c := range t {
		preferred := tc && strings.HasPrefix(c.Name, "tcm_")
		if c.Name == name || c.Alias == name && (found.ID == 0 || preferred) {
			found = c
		}
		if !slices.Contains(aliases, c.Alias) {
			aliases = append(aliases, c.Alias)
		}
	}
	if found.ID == 0 {
		return found, fmt.Errorf("there is no device %q: choose from %s", name, strings.Join(aliases, ", "))
	}
	return found, nil
}
