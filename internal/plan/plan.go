// Package plan turns a machine entry of the configuration into machines.
package plan

import (
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/asm"
	"github.com/isicpud/isicpud/internal/program"
	"github.com/isicpud/isicpud/objects"
)

// Blueprint is one of an entry's machines.
func Blueprint(entry *config.Machine, name string, p *asm.Program) objects.Blueprint {
	return objects.Blueprint{
		Name: name, Rate: entry.Rate, ROM: p.Words, Devices: entry.AllDevices(),
		Disk: objects.Image{Path: entry.Disk, Shared: entry.Count > 1}, HardDisk: objects.Image{Path: entry.HardDisk, Shared: entry.Count > 1},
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
		id, err := registry.Build(Blueprint(entry, name, p))
		if err != nil {
			return nil, nil, err
		}
		ids = append(ids, id)
	}
	return ids, p.Notes, nil
}

// Link joins the first serial cards of two machines, unless they are so joined
// already.
func Link(registry *objects.Registry, link config.Link) error {
	var ends [2]imxp.Machine
	var cards [2]imxp.Part
	for i, name := range []string{link.From, link.To} {
		root, err := registry.FindMachine(name)
		if err == nil {
			ends[i], err = registry.Machine(root.ID)
		}
		if err == nil {
			cards[i], err = ends[i].Part("serial")
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	cable := imxp.Link{Card: cards[0].ID, Port: int32(link.FromPort), To: cards[1].ID, ToPort: int32(link.ToPort)}
	if slices.Contains(ends[0].Links, cable) {
		return nil
	}
	_, err := registry.Attach(imxp.Attachment{A: cable.Card, B: cable.To, PointA: cable.Port, PointB: cable.ToPort})
	return err
}
