package advice

import (
	"slices"
	"strings"
	"sync"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// A model is a class of device, with its answer to HWQ.
type model struct {
	devices.Class
	bus.Identity
	display bool
	usual   bool // its alias stands for it
}

var models = sync.OnceValue(func() []model {
	var all []model
	table := devices.Builtin()
	for _, class := range table {
		device := class.New(false)
		_, display := device.(bus.Display)
		usual, _ := table.ByName(class.Alias, false) // every class has an alias
		all = append(all, model{Class: class, Identity: device.Identity(), display: display, usual: usual.ID == class.ID})
	}
	return all
})

// name is the shortest by which a list of devices can ask for the model.
func (m model) name() string {
	if m.usual {
		return m.Alias
	}
	return m.Name
}

// hardware is a machine's devices by index.
type hardware []model

// otherDevice stands in a list for one that is not built in.
const otherDevice = "..."

func hardwareOf(m *machine.Machine) hardware {
	h := make(hardware, m.Bus.Count())
	for index := range h {
		h[index] = model{Class: devices.Class{Name: otherDevice}}
		device := m.Bus.Device(index)
		if device == nil {
			continue
		}
		h[index].Identity = device.Identity()
		_, h[index].display = device.(bus.Display)
		if i := slices.IndexFunc(models(), func(known model) bool { return known.Identity == device.Identity() }); i >= 0 {
			h[index] = models()[i]
		}
	}
	for index, m := range slices.Backward(h) {
		switch {
		case m.Class.ID != devices.ROM:
		case index == len(h)-1:
			return h[:index] // where the program's goes without being listed
		default:
			h[index].Alias = devices.BootROM
			return h
		}
	}
	return h
}

func (h hardware) index(alias string) int {
	return slices.IndexFunc(h, func(m model) bool { return m.Alias == alias })
}

const noDevice = "no device"

// alias is "" for a device that is not built in.
func (h hardware) alias(index int) string {
	if index >= len(h) {
		return noDevice
	}
	return h[index].Alias
}

// flag asks for just these devices.
func (h hardware) flag() string {
	names := make([]string, len(h))
	for i, m := range h {
		names[i] = m.name()
	}
	return "--devices " + strings.Join(names, ",")
}

func usualModel(alias string) model {
	i := slices.IndexFunc(models(), func(m model) bool { return m.Alias == alias && m.usual })
	return models()[i]
}
