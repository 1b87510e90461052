package config

import (
	"fmt"
	"math"
	"time"

	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/internal/emulation/external"
	"github.com/isicpud/isicpud/internal/limits"
)

// A Device is hardware that another program implements.
type Device struct {
	Name    string   `mapstructure:"name"`
	Command []string `mapstructure:"command"` // a program and its arguments
	// ID, Version and Maker are the answer to HWQ.
	ID      uint32 `mapstructure:"id"`
	Version uint32 `mapstructure:"version"`
	Maker   uint32 `mapstructure:"maker"`
	// Timeout is how long the program may take over an HWI. 0 is the default of 5s.
	Timeout time.Duration `mapstructure:"timeout"`
	// Folder is where the program runs. By default it is that of the configuration file.
	Folder string `mapstructure:"folder"`
}

// checkDevices returns every class that a machine can name.
func checkDevices(top checker, configured []Device) devices.Table {
	table := devices.Builtin()
	if len(configured) > limits.ConfigDevices {
		top.check("devices", fmt.Errorf("there are more than %d", limits.ConfigDevices))
		return table
	}
	for i, d := range configured {
		c := top.under("devices[%d].", i)
		_, unknown := table.ByName(d.Name, false)
		_, clashes := table.ByID(external.ClassOf(d.Name))
		c.require("name", plainName.MatchString(d.Name), notPlain, d.Name)
		c.require("name", unknown != nil && !clashes, "%q is taken", d.Name)
		c.require("command", len(d.Command) > 0 && d.Command[0] != "", "a device needs a program, such as [python3, device.py]")
		c.require("id", d.ID != 0, "a device needs a hardware id")
		c.require("version", d.Version <= math.MaxUint16, "a version is one word")
		c.require("timeout", d.Timeout >= 0, "a time cannot be negative")
		table = append(table, (&external.Process{Name: d.Name}).Class())
	}
	return table
}
