package advice

import (
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/internal/limits"
)

// Commands that tell devices apart, as values of A.
const (
	mapScreenOrSetClock = 0
	nextKey             = 1
	clockInterrupts     = 2
	keyInterrupts       = 3
)

// mapsScreen is also true of a command that starts a clock.
func (c command) mapsScreen() bool { return c.a == mapScreenOrSetClock && c.b != 0 }

// assumedOrder is for a program that maps its screen at an index where there is no display.
func (e *examination) assumedOrder() []string {
	screen, found := e.assumedScreen()
	if !found {
		return nil
	}
	there := "no device"
	if screen < len(e.hardware) {
		there = "the " + e.hardware[screen].name()
	}
	const note = "the program takes device %d for a LEM display without asking, but this machine has %s there: try %s"
	return []string{fmt.Sprintf(note, screen, there, e.reorder(screen).flag())}
}

// assumedScreen takes the command with the highest B for that which maps the screen, since a
// clock's divider is small.
func (e *examination) assumedScreen() (index int, wrong bool) {
	var highest command
	for _, c := range e.code.commands {
		if c.mapsScreen() && c.b > highest.b && c.index < limits.AttachPoints {
			highest = c
		}
	}
	if highest.b == 0 {
		return 0, false
	}
	if highest.index >= len(e.hardware) {
		return highest.index, true
	}
	const slowestUsualClock = 600
	switch device := e.hardware[highest.index]; device.Alias {
	case "keyboard", "floppy", "rom":
		return highest.index, true
	case "clock":
		return highest.index, highest.b > slowestUsualClock
	}
	return 0, false // it is a display, or takes such a command too
}

// reorder puts the LEM at an index, and the clock and the keyboard where the commands suggest.
func (e *examination) reorder(screen int) hardware {
	placed := map[int]string{screen: "lem"}
	place := func(alias string, fits func(command) bool) {
		for _, c := range e.code.commands {
			if fits(c) && placed[c.index] == "" && c.index < limits.AttachPoints {
				placed[c.index] = alias
				return
			}
		}
	}
	place("clock", func(c command) bool { return c.mapsScreen() || c.a == clockInterrupts })
	place("keyboard", func(c command) bool { return c.a == nextKey || c.a == keyInterrupts })

	rest := slices.Clone(e.hardware)
	models := map[int]model{}
	for index, alias := range placed {
		models[index] = usualModel(alias)
		if i := rest.index(alias); i >= 0 {
			models[index] = rest[i]
			rest = slices.Delete(rest, i, i+1)
		}
	}

	var order hardware
	for len(models) > 0 {
		m, isPlaced := models[len(order)]
		delete(models, len(order))
		switch {
		case isPlaced:
		case len(rest) > 0:
			m, rest = rest[0], rest[1:]
		default:
			m = usualModel("speaker") // which only fills the gap
		}
		order = append(order, m)
	}
	return append(order, rest...)
}
