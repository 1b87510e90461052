// Package plan turns the configuration's entries into blueprints.
package plan

import (
	"cmp"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/internal/emulation/advice"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/demo"
	"github.com/isicpud/isicpud/internal/toolchain/program"
	"github.com/isicpud/isicpud/objects"
)

// A Machine is a blueprint, with whatever is known to be wrong with its entry.
type Machine = reconcile.Configured[objects.Blueprint]

// ProgramOptions say how to read an entry's program.
func ProgramOptions(entry *config.Machine) program.Options {
	options := program.Options{
		Endian:  entry.Endian,
		Dialect: entry.Dialect,
		CPU:     string(entry.CPU),
		More:    entry.Sources,
		Include: entry.Include,
	}
	if entry.Strict {
		options.CPU = cmp.Or(options.CPU, isa.V17.String())
	}
	return options
}

// InferDevices gives those that an entry's program needs besides the usual ones, if it lists none.
func InferDevices(entry *config.Machine, words []uint16) (devices, notes []string) {
	if entry.Devices != nil || entry.Strict || !advice.NeedsSPED(words) {
		return nil, nil
	}
	return []string{"sped"}, []string{text.Printable(entry.ROM) + ": inferred the device sped, which the program looks for"}
}

// Blueprint is an entry's machine, given its program, and any notes on the two.
func Blueprint(entry *config.Machine, p *asm.Program) (objects.Blueprint, []string) {
	inferred, notes := InferDevices(entry, p.Words)
	image := func(path string) objects.Image {
		if path == "" {
			return objects.Image{}
		}
		return objects.Image{Path: durable.Absolute(path), Shared: entry.Count > 1, Endian: entry.DiskEndian}
	}
	blueprint := objects.Blueprint{
		Name:     entry.BaseName(),
		Rate:     entry.Rate,
		ROM:      p.Words,
		Map:      p.Map(),
		Devices:  entry.AllDevices(),
		Disk:     image(entry.Disk),
		HardDisk: image(entry.HardDisk),
		TC:       entry.IDs == "tc",
		Legacy:   entry.Legacy,
		Lenient:  entry.Lenient,
		Debug:    entry.Debug,
		Strict:   entry.Strict,
		Inferred: objects.Inference{CPU: p.CPU, Devices: inferred},
	}
	if entry.CPU != "" {
		blueprint.CPU = &p.CPU
	}
	return blueprint, slices.Concat(p.Notes, notes)
}

// Load reads an entry's program, and returns its machine and any notes on it.
func Load(entry *config.Machine) (objects.Blueprint, []string, error) {
	p, err := program.Load(entry.ROM, ProgramOptions(entry))
	if err != nil {
		return objects.Blueprint{}, nil, err
	}
	blueprint, notes := Blueprint(entry, p)
	return blueprint, notes, nil
}

// All is every machine of a configuration, or else the demo. One entry's fault is no error.
func All(c *config.Config) (machines []Machine, notes []string, err error) {
	if c.Machines == nil {
		p, err := demo.Program()
		if err != nil {
			return nil, nil, err
		}
		entry := config.DefaultMachine()
		entry.Name = demo.Name
		blueprint, _ := Blueprint(&entry, p)
		return []Machine{{Blueprint: blueprint}}, nil, nil
	}
	cables := map[string][]objects.Cable{}
	for _, link := range c.Links {
		from, to := int32(link.FromPort), int32(link.ToPort)
		cables[link.From] = append(cables[link.From], objects.Cable{Port: from, To: link.To, ToPort: to})
		cables[link.To] = append(cables[link.To], objects.Cable{Port: to, To: link.From, ToPort: from})
	}
	missing := MissingDevices(c.Devices)
	for i := range c.Machines {
		entry := &c.Machines[i]
		m, more := machineOf(entry, i)
		notes = append(notes, more...)
		for _, device := range entry.Devices {
			m.Hardware = cmp.Or(m.Hardware, missing[device])
		}
		for _, name := range entry.Names() {
			m.Blueprint.Name = name
			m.Blueprint.Cables = cables[name]
			machines = append(machines, m)
		}
	}
	return machines, notes, nil
}

func machineOf(entry *config.Machine, index int) (Machine, []string) {
	blueprint, notes, err := Load(entry)
	if err == nil {
		return Machine{Blueprint: blueprint}, notes
	}
	blueprint, _ = Blueprint(entry, new(asm.Program))
	m := Machine{Blueprint: blueprint}
	m.Program = &config.KeyError{Key: fmt.Sprintf("machines[%d]", index), Err: err}
	return m, nil
}

// Program is the path of the program that serves a device.
func Program(d config.Device) string {
	program := d.Command[0]
	if filepath.Base(program) != program && !filepath.IsAbs(program) {
		return durable.Absolute(filepath.Join(d.Folder, program))
	}
	return program
}

// MissingDevices has an error for each device whose program cannot be found, by the device's name.
func MissingDevices(devices []config.Device) map[string]error {
	missing := map[string]error{}
	for i, d := range devices {
		if _, err := exec.LookPath(Program(d)); err != nil {
			missing[d.Name] = &config.KeyError{Key: fmt.Sprintf("devices[%d].command", i), Err: err}
		}
	}
	return missing
}
