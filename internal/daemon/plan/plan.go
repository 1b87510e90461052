// Package plan turns the configuration's entries into blueprints.
package plan

import (
	"fmt"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/demo"
	"github.com/isicpud/isicpud/internal/toolchain/program"
	"github.com/isicpud/isicpud/objects"
)

// Blueprint is an entry's machine, given its program.
func Blueprint(entry *config.Machine, p *asm.Program) objects.Blueprint {
	image := func(path string) objects.Image {
		if path == "" {
			return objects.Image{}
		}
		return objects.Image{Path: durable.Absolute(path), Shared: entry.Count > 1}
	}
	return objects.Blueprint{
		Name: entry.BaseName(), Rate: entry.Rate, ROM: p.Words, Map: p.Map(), Devices: entry.AllDevices(),
		Disk: image(entry.Disk), HardDisk: image(entry.HardDisk),
		TC: entry.IDs == "tc", Legacy: entry.Legacy, Lenient: entry.Lenient, Debug: entry.Debug,
	}
}

// Load reads an entry's program, and returns its machine and any notes on it.
func Load(entry *config.Machine) (objects.Blueprint, []string, error) {
	p, err := program.Load(entry.ROM, program.Options{Endian: entry.Endian, Dialect: entry.Dialect})
	if err != nil {
		return objects.Blueprint{}, nil, err
	}
	return Blueprint(entry, p), p.Notes, nil
}

// All is every machine of a configuration, or else the demo.
func All(c *config.Config) (blueprints []objects.Blueprint, notes []string, err error) {
	if c.Machines == nil {
		p, err := demo.Program()
		if err != nil {
			return nil, nil, err
		}
		entry := config.DefaultMachine()
		entry.Name = demo.Name
		return []objects.Blueprint{Blueprint(&entry, p)}, nil, nil
	}
	cables := map[string][]objects.Cable{}
	for _, link := range c.Links {
		from, to := int32(link.FromPort), int32(link.ToPort)
		cables[link.From] = append(cables[link.From], objects.Cable{Port: from, To: link.To, ToPort: to})
		cables[link.To] = append(cables[link.To], objects.Cable{Port: to, To: link.From, ToPort: from})
	}
	for i := range c.Machines {
		blueprint, more, err := Load(&c.Machines[i])
		if err != nil {
			return nil, nil, &config.KeyError{Key: fmt.Sprintf("machines[%d]", i), Err: err}
		}
		notes = append(notes, more...)
		for _, name := range c.Machines[i].Names() {
			blueprint.Name, blueprint.Cables = name, cables[name]
			blueprints = append(blueprints, blueprint)
		}
	}
	return blueprints, notes, nil
}
