package prompt

import (
	"fmt"
	"path/filepath"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/text"
)

// printf keeps a program's text from sending commands to the terminal.
func (p *Prompt) printf(format string, args ...any) {
	p.writing.Lock()
	defer p.writing.Unlock()
	fmt.Fprint(p.out, text.PrintableLines(fmt.Sprintf(format, args...)))
}

// address is such as "0x0012 <print+3>".
func address(l imxp.Location) string {
	if l.Label == "" {
		return fmt.Sprintf("0x%04x", l.Address)
	}
	return fmt.Sprintf("0x%04x <%s>", l.Address, l.Name())
}

func where(l imxp.Location) string {
	if l.File == "" {
		return address(l)
	}
	return fmt.Sprintf("%s, %s:%d", address(l), filepath.Base(l.File), l.Line)
}

func effects(e imxp.Effects) string {
	if e == (imxp.Effects{}) {
		return ""
	}
	return fmt.Sprintf(" Not undone: %s.", e)
}

var reasons = map[imxp.StopReason]string{
	imxp.StopPause:   "Paused.",
	imxp.StopBRK:     "Stopped after a BRK.",
	imxp.StopCycles:  "Stopped by the bound on cycles; resume goes on.",
	imxp.StopTime:    "Stopped by the bound on time; resume goes on.",
	imxp.StopHits:    "Stopped by the bound on hits; resume goes on.",
	imxp.StopHistory: "The history goes back no further.",
	imxp.StopChanged: "The machine was reset or changed.",
	imxp.StopStopped: "The machine is stopped; run starts it.",
}

func (p *Prompt) showStop(s imxp.DebugState) {
	if reason := reasons[s.Reason]; reason != "" {
		p.printf("%s\n", reason)
	}
	switch {
	case s.Fault != "":
		p.printf("Fault: %s.\n", s.Fault)
	case s.Access != nil && s.Hit != 0:
		p.printf("Watchpoint %d: %s.\n", s.Hit, s.Access)
	case s.Access != nil:
		p.printf("Found: %s.\n", s.Access)
	case s.Hit != 0:
		p.printf("Breakpoint %d.\n", s.Hit)
	}
	if s.Cycles < s.Present {
		p.printf("[%d cycles in the past.%s]\n", s.Present-s.Cycles, effects(s.Ahead))
	}
	if s.Halted {
		p.printf("Halted, waiting for an interrupt.\n")
	}
	if len(s.Stack) > 0 {
		here := s.Stack[0]
		p.printf("%s: %s\n", where(here), here.Code)
		if here.Source != "" {
			p.printf("%d\t%s\n", here.Line, here.Source)
		}
	}
}

func (p *Prompt) showLog(l imxp.Logged) { p.printf("%s", l) }

func (p *Prompt) showCode(code []imxp.Location, pc uint16) {
	for _, l := range code {
		p.printf("%s %-26s %s\n", marker(l.Address == pc), address(l), l.Code)
	}
}

func marker(current bool) string {
	if current {
		return "=>"
	}
	return "  "
}

// changes lists the registers that an instruction changed.
func changes(before, after bus.Registers) (list string) {
	for i, name := range bus.RegisterNames {
		if i != bus.PC && before[i] != after[i] {
			list += fmt.Sprintf(" %s=%04x", name, after[i])
		}
	}
	return list
}
