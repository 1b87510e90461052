package headless

import (
	"bytes"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// A watcher looks for text on a machine's displays.
type watcher struct {
	text     string
	bus      *bus.Bus
	displays []bus.Display

	shown, next []byte // what the displays depended on at the last look, and at this
	found       bool
}

func newWatcher(m *machine.Machine, text string) watcher {
	return watcher{text: text, bus: m.Bus, displays: machine.Devices[bus.Display](m)}
}

// seen is called often, so it reads the screens only if they have changed.
func (w *watcher) seen() bool {
	if w.text == "" {
		return false
	}
	w.next = w.next[:0]
	for _, display := range w.displays {
		w.next = bus.Save(w.next, w.bus, display)
		for _, r := range display.Regions() {
			w.next = w.bus.Memory.AppendBytes(w.next, r)
		}
	}
	if !bytes.Equal(w.shown, w.next) {
		w.shown, w.next, w.found = w.next, w.shown, false
		for _, display := range w.displays {
			w.found = w.found || contains(display.Text(w.bus.Memory), w.text)
		}
	}
	return w.found
}

// contains also finds text that runs over the end of a row, or has newlines.
func contains(rows []string, text string) bool {
	return strings.Contains(strings.Join(rows, ""), text) || strings.Contains(strings.Join(trimmed(rows), "\n"), text)
}

func trimmed(rows []string) []string {
	short := make([]string, len(rows))
	for i, row := range rows {
		short[i] = strings.TrimRight(row, " ")
	}
	return short
}
