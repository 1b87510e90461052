package prompt

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
)

var topics = map[string]func(*Prompt, imxp.DebugState){
	"registers":   (*Prompt).showRegisters,
	"breakpoints": (*Prompt).showBreakpoints,
	"watchpoints": (*Prompt).showBreakpoints,
	"interrupts":  (*Prompt).showInterrupts,
	"devices":     (*Prompt).showDevices,
	"history":     (*Prompt).showHistory,
	"stack":       (*Prompt).showStack,
}

func (p *Prompt) info(ctx context.Context, topic string) error {
	names := slices.Sorted(maps.Keys(topics))
	i := slices.IndexFunc(names, func(name string) bool { return strings.HasPrefix(name, topic) })
	if i < 0 {
		return fmt.Errorf("there is no topic %q: choose from %s", topic, strings.Join(names, ", "))
	}
	state, err := p.debugger.State(ctx)
	if err == nil {
		topics[names[i]](p, state)
	}
	return err
}

func (p *Prompt) backtrace(ctx context.Context, _ string) error { return p.info(ctx, "stack") }

func (p *Prompt) showStack(s imxp.DebugState) {
	for depth, frame := range s.Stack {
		p.printf("#%-2d %s\n", depth, where(frame))
	}
}

func (p *Prompt) showRegisters(s imxp.DebugState) {
	for row := range slices.Chunk(bus.RegisterNames[:], 4) {
		var cells []string
		for _, name := range row {
			cells = append(cells, fmt.Sprintf("%-2s 0x%04x", name, s.Registers[name]))
		}
		p.printf("%s\n", strings.Join(cells, "   "))
	}
	p.printf("cycle %d\n", s.Cycles)
}

func (p *Prompt) showBreakpoints(s imxp.DebugState) {
	if len(s.Breakpoints) == 0 {
		p.printf("There are no breakpoints.\n")
	}
	for _, b := range s.Breakpoints {
		p.printf("%-3d %-8s %s", b.ID, b.Trigger, where(b.Location))
		if b.Words > 1 {
			p.printf(", %d words", b.Words)
		}
		if b.Condition != "" {
			p.printf(", if %s", b.Condition)
		}
		p.printf(", hit %d times", b.Hits)
		if b.Skip > b.Hits {
			p.printf(", ignoring %d more", b.Skip-b.Hits)
		}
		p.printf("\n")
	}
}

func (p *Prompt) showInterrupts(s imxp.DebugState) {
	p.printf("IA 0x%04x, queueing %t, %d waiting: %04x\n", s.Registers["IA"], s.Queueing, len(s.Interrupts), s.Interrupts)
}

func (p *Prompt) showDevices(s imxp.DebugState) {
	const shown = 16
	for _, device := range s.Devices {
		p.printf("%-3d %-9s %04x", device.Index, p.Machine.DeviceKind(device.Index), device.State[:min(len(device.State), shown)])
		if len(device.State) > shown {
			p.printf(" and %d more", len(device.State)-shown)
		}
		if device.Due != 0 {
			p.printf(", next event at cycle %d", device.Due)
		}
		p.printf("\n")
	}
}

func (p *Prompt) showHistory(s imxp.DebugState) {
	p.printf("At cycle %d, in a history from %d to %d.%s\n", s.Cycles, s.Earliest, s.Present, effects(s.Ahead))
}
