package emulator

import (
	"image"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/headless"
)

// Screen is the text on the display, a string for each row, without the spaces at its end. It is
// empty if there is no display, or one that has only pixels. Of several displays it takes the first
// that the program has turned on, and a SPED only if no other is on.
func (m *Machine) Screen() []string {
	if m.core == nil {
		return nil
	}
	return headless.Screen(m.core)
}

// Draw renders that display as a new image, or returns nil if there is none. A SPED that is on as
// well is drawn beside it. Whatever blinks takes its phase from at, which can be the time on any clock.
func (m *Machine) Draw(at time.Duration) *image.RGBA {
	display := m.display()
	if display == nil {
		return nil
	}
	return display.Draw(m.core.Bus.Memory, at)
}

func (m *Machine) display() bus.Display {
	if m.core == nil {
		return nil
	}
	return headless.Display(m.core)
}
