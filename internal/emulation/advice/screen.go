package advice

import (
	"bytes"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/devices/lem"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

// isBlank reports whether no display has anything to see on it.
func isBlank(m *machine.Machine) bool {
	shows := func(display bus.Display) bool { return display.On() && !plain(display, m.Bus.Memory) }
	return !slices.ContainsFunc(machine.Devices[bus.Display](m), shows)
}

// plain reports whether a display is all of one colour.
func plain(display bus.Display, memory *bus.Memory) bool {
	if text, isLEM := display.(*lem.LEM); isLEM && !text.CustomFont() && !text.EarlyFont(memory) {
		return plainCells(text, memory) // which is much quicker than drawing it
	}
	const pixelBytes = 4
	picture := display.Draw(memory, 0)
	if picture == nil || len(picture.Pix) < pixelBytes { // as an embedder's own display may give
		return !hasText(display, memory)
	}
	pixels := picture.Pix
	return bytes.Equal(pixels[pixelBytes:], pixels[:len(pixels)-pixelBytes])
}

func inferredRing(k *keyboard.Keyboard) bool { return k.UsesRing() && !k.Legacy }

func hasText(display bus.Display, memory *bus.Memory) bool {
	return strings.TrimSpace(strings.Join(display.Text(memory), "")) != ""
}

func plainCells(display *lem.LEM, memory *bus.Memory) bool {
	border := display.Border(memory)
	for i := range lem.Rows * lem.Columns {
		cell := display.Cell(memory, i%lem.Columns, i/lem.Columns, 0)
		if cell.Background != border || cell.Rune != ' ' && cell.Foreground != border {
			return false
		}
	}
	return true
}

// explainBlank is for a program that seems to lack nothing.
func (e *examination) explainBlank() []string {
	displays := machine.Devices[bus.Display](e.m)
	keyboards := machine.Devices[*keyboard.Keyboard](e.m)
	usesHardware := e.code.ops[isa.HWN] || e.code.ops[isa.HWQ] || e.code.ops[isa.HWI]
	lit := slices.IndexFunc(displays, bus.Display.On)
	switch {
	case len(displays) == 0:
		return noteIf(e.drewEarly() && !usesHardware, "the program draws at 0x8000, and this machine has no display: add lem to --devices")
	case lit >= 0 && hasText(displays[lit], e.m.Bus.Memory):
		return []string{"the screen looks blank, because its text has the colour of its background"}
	case lit < 0 && e.drewEarly():
		return []string{"the screen is blank: the program wrote at 0x8000 but turned no display on; --legacy shows what is there"}
	case slices.ContainsFunc(keyboards, inferredRing):
		return []string{"the screen is blank, and the program seems to wait for keys, as from --type: we inferred the early machine, whose keys go to 0x9000"}
	case e.code.readsRing && len(keyboards) > 0 && !keyboards[0].UsesRing():
		return []string{"the screen is blank, and the program seems to wait for keys at 0x9000: --legacy puts them there"}
	case e.code.ops[isa.LOG]:
		return nil // it has another way to speak
	case !usesHardware:
		return []string{"the screen is blank: the program uses no device, and there is nothing to see at 0x8000"}
	case slices.ContainsFunc(machine.Devices[*lem.LEM](e.m), inferredEarly):
		return []string{"the screen is blank: the program has mapped none, and has drawn nothing at 0x8000 yet; it may be waiting for keys, as from --type"}
	case lit < 0:
		return []string{"the screen is blank: the program has turned no display on"}
	}
	return []string{"the screen is blank: the program has turned a display on, but has drawn nothing yet"}
}

// drewEarly reports whether the early screen has anything but the program's own words on it.
func (e *examination) drewEarly() bool {
	screen := e.m.Bus.Memory[flow.EarlyScreen:][:flow.EarlyScreenWords]
	return len(e.code.image) <= flow.EarlyScreen && slices.Max(screen) != 0
}
