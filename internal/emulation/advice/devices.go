package advice

import (
	"fmt"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// lacking are the models that the code asks for more plainly than for any that the hardware has
// in their place.
func (c *code) lacking(h hardware) []model {
	var lacking []model
	for _, wanted := range models() {
		how := c.mentions(wanted.Identity.ID)
		if wanted.Maker == bus.Maker9009 && c.mentions(bus.Maker9009) < inData && !c.literals[bus.Maker9009>>16] {
			continue
		}
		serves := func(m model) bool {
			sameMaker := m.Maker == wanted.Maker || wanted.Maker != bus.Maker9009
			alike := m.Alias == wanted.Alias || m.Identity.ID == wanted.Identity.ID
			return alike && sameMaker && c.mentions(m.Identity.ID) >= how
		}
		if how == unmentioned || wanted.Class.ID == devices.ROM {
			continue
		}
		if !slices.ContainsFunc(h, serves) && !slices.ContainsFunc(lacking, serves) {
			lacking = append(lacking, wanted)
		}
	}
	return lacking
}

func (e *examination) missingDevices() []string { return e.noteLacking(e.code.lacking(e.hardware)) }

// misdirectedVertices is for a program that found no SPED-3, and gives its commands to the LEM,
// since the variable for its index was never set.
func (e *examination) misdirectedVertices() []string {
	toLEM := func(variable uint16) bool { return e.hardware.alias(int(e.m.Bus.Memory[variable])) == "lem" }
	if !slices.ContainsFunc(e.code.vertexIndexes, toLEM) {
		return nil
	}
	return e.noteLacking(slices.DeleteFunc(e.code.lacking(e.hardware), func(m model) bool { return m.Alias != "sped" }))
}

func (e *examination) noteLacking(lacking []model) []string {
	if len(lacking) == 0 {
		return nil
	}
	var described []string
	better := slices.Clone(e.hardware)
	onlyTC := true
	for _, m := range lacking {
		described = append(described, fmt.Sprintf("0x%08x (%s)", m.Identity.ID, m.Description))
		index := better.index(m.Alias)
		onlyTC = onlyTC && index >= 0 && strings.HasPrefix(m.Name, "tcm_")
		if index >= 0 {
			better[index] = m
		} else {
			better = append(better, m)
		}
	}
	flag := better.flag()
	if onlyTC {
		flag = "--ids tc"
	}
	return []string{fmt.Sprintf("the program looks for %s, which this machine lacks: try %s", strings.Join(described, " and "), flag)}
}

func (e *examination) unknownDevices() []string {
	var notes []string
	for _, id := range e.code.ids {
		has := func(m model) bool { return m.Identity.ID == id }
		if !slices.ContainsFunc(models(), has) && !slices.ContainsFunc(e.hardware, has) {
			notes = append(notes, fmt.Sprintf("the program looks for a device with the id 0x%08x, which is not built in: a server can have external devices", id))
		}
	}
	return notes
}

// missingDisk is for a program that knows of a drive which is empty.
func (e *examination) missingDisk() []string {
	for index, m := range e.hardware {
		drive, isDrive := e.m.Bus.Device(index).(interface{ Empty() bool })
		commanded := slices.ContainsFunc(e.code.commands, func(c command) bool { return c.index == index })
		if isDrive && drive.Empty() && (commanded || e.code.mentions(m.Identity.ID) != unmentioned) {
			return []string{fmt.Sprintf("the program may want a boot disk, and its drive (%s) is empty: give one with --disk FILE", m.Alias)}
		}
	}
	return nil
}

// missingSystem is for a program that makes system calls, and has nothing to answer them.
func (e *examination) missingSystem() []string {
	unanswered := e.code.ops[isa.INT] && !e.code.ops[isa.IAS] && e.m.CPU.Reg[bus.IA] == 0 && !e.m.Bus.Overflowed()
	return noteIf(unanswered, "the program calls INT and sets no handler, so it seems to need firmware or an operating system: run that, with this program on its --disk")
}

// NeedsSPED reports whether a program looks for a SPED-3 and has no use for a LEM, so that it would
// show nothing on the usual devices.
func NeedsSPED(program []uint16) bool {
	id := usualModel("sped").Identity.ID
	if !slices.Contains(program, uint16(id)) && !slices.Contains(program, uint16(id>>16)) {
		return false // as for nearly all programs, at no cost
	}
	c := readProgram(isa.V17, program)
	sped := c.mentions(id)
	lem := c.mentions(usualModel("lem").Identity.ID)
	if sped == unmentioned || slices.ContainsFunc(c.commands, command.mapsScreen) {
		return false
	}
	return lem == unmentioned || lem == inData && sped == inCode
}
