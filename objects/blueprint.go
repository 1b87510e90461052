package objects

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// A Blueprint describes a whole machine.
type Blueprint struct {
	Name    string
	Owner   string
	Rate    uint32   // in Hz, or 0 for as fast as it goes
	ROM     []uint16 // shared between machines, and never changed
	Map     []byte   // the ROM's symbols and source lines, for debuggers
	Devices []string // names or aliases of classes; nil for the defaults
	// Disk goes in the first drive, and HardDisk in the first hard drive. Any other
	// hard drive gets a blank disk.
	Disk, HardDisk Image
	Cables         []Cable // only for configured machines
	TC             bool    // aliases stand for the classes with TC's ids
	Legacy         bool
	Lenient        bool
	Debug          bool
	Strict         bool // the machine never gives its program the early screen and keys unasked
	Stopped        bool // Build leaves it for the caller to start
	// CPU, if set, is the version that was asked for.
	CPU *isa.Version
	// Inferred follows from the ROM. So it is left out of what tells one configured machine from
	// another, and a release that infers more reboots none.
	Inferred Inference
}

// An Inference is what a program has been found to need.
type Inference struct {
	CPU     isa.Version // unless the blueprint has one
	Devices []string    // after those of the blueprint
}

// An Image is the file of a disk, if Path is set.
type Image struct {
	Path string
	// Shared leaves the file as it is, and gives the machine its own overlay.
	Shared bool
	// Endian is "big" or "little", or "" for the order that the file's name or header gives.
	Endian string
}

func (i Image) internal() diskimage.Image {
	if i.Path == "" {
		return diskimage.Image{Shared: i.Shared} // with no file, a byte order changes nothing
	}
	return diskimage.Image{Path: i.Path, Shared: i.Shared, Endian: i.Endian}
}

// A Cable runs from the first serial card of a configured machine to that of another.
type Cable struct {
	Port   int32
	To     string
	ToPort int32
}

// definition is stored, so a field that is added here must change nothing while it
// has its default.
func (p *Blueprint) definition() reconcile.Definition {
	text := fmt.Sprintf("%d %x %q", p.Rate, xxhash.Sum64(bus.Bytes(p.ROM)), p.Devices)
	for _, image := range []Image{p.Disk, p.HardDisk} {
		text += fmt.Sprintf(" %q %t", image.internal().Name(), image.Shared)
		text += image.internal().Endian
	}
	text += fmt.Sprintf(" %t %t %t %t", p.TC, p.Legacy, p.Lenient, p.Debug)
	text += p.laterSettings()
	for _, c := range p.Cables {
		text += fmt.Sprintf(" %d %q %d", c.Port, c.To, c.ToPort)
	}
	return reconcile.DefinitionOf(text)
}

// laterSettings are those that the first release lacked, as text for the stored hashes.
func (p *Blueprint) laterSettings() (text string) {
	if p.CPU != nil {
		text += " " + p.CPU.String()
	}
	if p.Strict {
		text += " strict"
	}
	return text
}

// classes are those of the devices, in order.
func (p *Blueprint) classes(table devices.Table) ([]devices.Class, error) {
	names := p.Devices
	if names == nil {
		names = devices.Defaults()
	}
	var classes []devices.Class
	for _, name := range slices.Concat(names, p.Inferred.Devices) {
		class, err := table.ByName(name, p.TC)
		if err != nil {
			return nil, imxp.Errorf(imxp.ErrNotFound, "%v", err)
		}
		classes = append(classes, class)
	}
	return classes, nil
}

func (p *Blueprint) cpuParams() imxp.Params {
	params := imxp.Params{tagCPURate: binary.LittleEndian.AppendUint32(nil, p.Rate)}
	if p.Debug {
		params[tagCPUDebug] = nil
	}
	if p.Lenient {
		params[tagCPULenient] = nil
	}
	if *cmp.Or(p.CPU, &p.Inferred.CPU) == isa.V11 {
		params[tagCPUVersion11] = nil
	}
	if p.Strict {
		params[tagCPUStrict] = nil
	}
	return params
}

func (p *Blueprint) deviceParams(class devices.Class) imxp.Params {
	if !p.Legacy || class.ID == devices.ROM { // whose size has the same tag
		return nil
	}
	return imxp.Params{tagDeviceLegacy: nil}
}
