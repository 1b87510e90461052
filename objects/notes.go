package objects

import (
	"context"
	"log/slog"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/internal/emulation/advice"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// Notes say what the program of a bus seems to want, if its screen has stayed blank or it has
// faulted. There are none while it may still be starting.
func (r *Registry) Notes(id uint32) (notes []string, err error) {
	err = r.with(id, forCurrentView, func(_ *object, m *machine.Machine, _ *bus.Bus) error {
		if m != nil && m.Settled() {
			notes = advice.Notes(m)
		}
		return nil
	})
	return notes, err
}

// logFault is the machine's OnFault.
func (c *chassis) logFault(fault *dcpu.Fault) {
	attributes := []any{"machine", c.name, "id", c.object.id, "cause", fault.Error()}
	if notes := c.notesToLog(slog.LevelWarn); notes != "" {
		attributes = append(attributes, "note", notes)
	}
	c.object.registry.options.Log.Warn("machine faulted", attributes...)
}

// logNotes is the machine's OnSettled.
func (c *chassis) logNotes() {
	if notes := c.notesToLog(slog.LevelInfo); notes != "" {
		c.object.registry.options.Log.Info("machine started", "machine", c.name, "id", c.object.id, "note", notes)
	}
}

// notesToLog is rationed, since thousands of machines may start or fault together.
func (c *chassis) notesToLog(level slog.Level) string {
	r := c.object.registry
	if !r.options.Log.Enabled(context.Background(), level) || !r.examinations.Allow() {
		return ""
	}
	return strings.Join(advice.Notes(c.task.Machine), ". ")
}
