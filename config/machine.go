package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/devices/hic"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/names"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

// A Machine is one entry of the machines key.
type Machine struct {
	Name     string   `mapstructure:"name"` // by default, the name of the ROM's file
	Count    int      `mapstructure:"count"`
	Rate     uint32   `mapstructure:"rate"` // in Hz, or 0 for as fast as it goes
	ROM      string   `mapstructure:"rom"`
	Endian   string   `mapstructure:"endian"`
	Dialect  string   `mapstructure:"dialect"`
	Disk     string   `mapstructure:"disk"`
	HardDisk string   `mapstructure:"harddisk"`
	Devices  []string `mapstructure:"devices"` // nil for the defaults
	IDs      string   `mapstructure:"ids"`
	Legacy   bool     `mapstructure:"legacy"`
	Lenient  bool     `mapstructure:"lenient"`
	Debug    bool     `mapstructure:"debug"`

	DiskEndian string `mapstructure:"disk_endian"` // of both images, or "" for their own

	CPU     CPUVersion `mapstructure:"cpu"`
	Strict  bool       `mapstructure:"strict"`  // no early machine, SPED-3 or version 1.1 is inferred
	Sources []string   `mapstructure:"sources"` // assembled after ROM, as if joined to it
	Include []string   `mapstructure:"include"` // folders in which to look for included files
}

// A CPUVersion is "1.7" or "1.1", or "" to infer it from the program.
type CPUVersion string

// A Link is a serial cable between the first cards of two machines.
type Link struct {
	From     string `mapstructure:"from"`
	To       string `mapstructure:"to"`
	FromPort uint32 `mapstructure:"from_port"`
	ToPort   uint32 `mapstructure:"to_port"`
}

// DefaultMachine is a machine entry with nothing set.
func DefaultMachine() Machine { return Machine{Count: 1, Rate: bus.DefaultHz} }

// BaseName is the name, or what stands for it if there is none.
func (m *Machine) BaseName() string {
	if m.Name != "" {
		return m.Name
	}
	name := strings.TrimSuffix(filepath.Base(m.ROM), filepath.Ext(m.ROM))
	if names.Check(name) != nil {
		return "machine"
	}
	return name
}

// Names are the names of the entry's machines: with a count, name-1 and so on.
func (m *Machine) Names() []string {
	if m.Count == 1 {
		return []string{m.BaseName()}
	}
	names := make([]string, m.Count)
	for i := range names {
		names[i] = fmt.Sprintf("%s-%d", m.BaseName(), i+1)
	}
	return names
}

// AllDevices is Devices, or its default, which has a hard drive if there is a disk
// for one.
func (m *Machine) AllDevices() []string {
	switch {
	case m.Devices != nil:
		return m.Devices
	case m.HardDisk != "":
		return append(devices.Defaults(), "harddisk")
	}
	return devices.Defaults()
}

// Validate is Config.Validate for one entry. It leaves the names of devices to the server,
// which may have more than are built in.
func (m *Machine) Validate() error {
	var errs []error
	m.check(checker{errs: &errs})
	return errors.Join(errs...)
}

func (m *Machine) check(c checker) {
	if m.Name != "" {
		c.check("name", names.Check(m.Name))
	}
	c.require("count", 1 <= m.Count && m.Count <= limits.Count, "%d is not from 1 to %d", m.Count, limits.Count)
	c.require("rom", m.ROM != "", "a machine needs a program")
	c.oneOf("endian", m.Endian, program.Big, program.Little)
	c.oneOf("disk_endian", m.DiskEndian, program.Big, program.Little)
	c.oneOf("cpu", string(m.CPU), isa.V17.String(), isa.V11.String())
	c.oneOf("ids", m.IDs, "original", "tc")
	_, err := asm.ParseDialect(m.Dialect)
	c.check("dialect", err)
	c.require("devices", len(m.Devices) < limits.AttachPoints, "a bus takes at most %d, with the ROM", limits.AttachPoints)
}

// countMachines leaves out the entries whose own counts are refused.
func countMachines(machines []Machine) (total int64) {
	for _, m := range machines {
		if m.Count > 0 && m.Count <= limits.Count {
			total += int64(m.Count)
		}
	}
	return total
}

func checkMachines(top checker, machines []Machine, links []Link, classes devices.Table) {
	if total := countMachines(machines); total > limits.ConfigMachines {
		top.check("machines", fmt.Errorf("the counts add up to %d, which is more than %d", total, limits.ConfigMachines))
		return
	}
	entryOf := map[string]int{}
	for i, m := range machines {
		c, before := top.under("machines[%d].", i), len(*top.errs)
		for _, name := range m.Devices {
			_, err := classes.ByName(name, false)
			c.check("devices", err)
		}
		m.check(c)
		if len(*top.errs) > before {
			continue
		}
		for _, name := range m.Names() {
			if other, taken := entryOf[name]; taken {
				c.check("name", fmt.Errorf("machines[%d] is also called %q", other, name))
				break
			}
			entryOf[name] = i
		}
	}
	taken := map[string]bool{}
	for i, link := range links {
		c := top.under("links[%d].", i)
		end := func(key, name string, port uint32) {
			entry, known := entryOf[name]
			c.require(key, known, "there is no machine %q", name)
			c.require(key, !known || slices.ContainsFunc(machines[entry].Devices, isSerial), "%s has no serial card among its devices", name)
			c.require(key+"_port", port < hic.Ports, "a card has ports 0 to %d", hic.Ports-1)
			c.require(key+"_port", !taken[fmt.Sprint(name, " ", port)], "port %d of %s already has a cable", port, name)
			taken[fmt.Sprint(name, " ", port)] = true
		}
		end("from", link.From, link.FromPort)
		end("to", link.To, link.ToPort)
	}
}

func isSerial(name string) bool {
	class, _ := devices.Builtin().ByName(name, false) // an unknown one is no serial card
	return class.ID == devices.Serial
}
