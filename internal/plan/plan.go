// Package plan turns a machine entry of the configuration into machines.
package plan

import (
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/asm"
	"github.com/isicpud/isicpud/internal/program"
	"github.com/isicpud/isicpud/objects"
)

// Blueprint is an entry's machine, without its disks.
func Blueprint(entry *config.Machine, name string, p *asm.Program) objects.Blueprint {
	return objects.Blueprint{
		Name: name, Rate: entry.Rate, ROM: p.Words, Devices: entry.Devices,
		TC: entry.IDs == "tc", Legacy: entry.Legacy, Lenient: entry.Lenient, Debug: entry.Debug,
	}
}

// Build starts an entry's machines, and returns their ids and any notes on
// their program.
func Build(registry *objects.Registry, entry *config.Machine) (ids []uint32, notes []string, err error) {
	p, err := program.Load(entry.ROM, program.Options{Endian: entry.Endian, Dialect: entry.Dialect})
	if err != nil {
		return nil, nil, err
	}
	for _, name := range entry.Names() {
		blueprint := Blueprint(entry, name, p)
		if entry.Disk != "" {
			d, err := openDisk(entry)
			if err != nil {
				return nil, nil, err
			}
			blueprint.Disks = []*disk.Disk{d}
		}
		id, err := registry.Build(blueprint)
		if err != nil {
			return nil, nil, err
		}
		ids = append(ids, id)
	}
	return ids, p.Notes, nil
}

// openDisk gives each of several machines its own overlay on their one image.
func openDisk(entry *config.Machine) (*disk.Disk, error) {
	if entry.Count == 1 {
		return disk.Open(entry.Disk)
	}
	base, err := disk.OpenProtected(entry.Disk)
	if err != nil {
		return nil, err
	}
	return &disk.Disk{Backing: &disk.Overlay{Base: base}, Sectors: base.Sectors}, nil
}
