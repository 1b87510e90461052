package prompt

import (
	"context"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/isicpud/isicpud/imxp"
)

type action func(p *Prompt, ctx context.Context, arguments string) error

type command struct {
	names       []string
	usage, help string
	run         action
	repeats     bool // on an empty line
}

func commands() []command {
	names := strings.Fields
	return []command{
		{names("continue c"), "[BOUNDS]", "run on", runs(imxp.Continue), true},
		{names("step s stepi si"), "[N] [BOUNDS]", "execute an instruction", runs(imxp.StepIn), true},
		{names("next n nexti ni"), "[N] [BOUNDS]", "the same, through calls and interrupts", runs(imxp.StepOver), true},
		{names("finish fin"), "[BOUNDS]", "run until this routine or handler returns", runs(imxp.StepOut), true},
		{names("until u advance"), "PLACE [BOUNDS]", "run to a place", runs(imxp.RunTo), true},
		{names("reverse-step rs reverse-stepi rsi"), "[N] [BOUNDS]", "go back an instruction", runs(imxp.StepBack), true},
		{names("reverse-continue rc"), "[BOUNDS]", "go back to a breakpoint or watchpoint", runs(imxp.Reverse), true},
		{names("last-write lw"), "PLACE [BOUNDS]", "go back to just before a word was written", runs(imxp.LastWrite), true},
		{names("resume"), "[BOUNDS]", "go on with a run that was cut short", runs(imxp.Resume), true},
		{names("run r"), "[BOUNDS]", "reset the machine, and continue", (*Prompt).restart, false},
		{names("reset start"), "", "reset the machine, and wait", (*Prompt).reset, false},
		{names("forget"), "", "make this moment the present, though disks and cables keep what came later", (*Prompt).forget, false},
		{names("break b"), "[PLACE] [if EXPR]", "stop at an instruction", sets(imxp.OnExecute, false), false},
		{names("tbreak"), "[PLACE] [if EXPR]", "the same, once", sets(imxp.OnExecute, true), false},
		{names("watch"), "PLACE[, WORDS] [if EXPR]", "stop at a write, by the CPU or a device", sets(imxp.OnWrite, false), false},
		{names("rwatch"), "PLACE[, WORDS] [if EXPR]", "stop at a read", sets(imxp.OnRead, false), false},
		{names("awatch"), "PLACE[, WORDS] [if EXPR]", "stop at either", sets(imxp.OnAccess, false), false},
		{names("condition"), "ID [EXPR]", "change a breakpoint's condition", (*Prompt).condition, false},
		{names("ignore"), "ID N", "pass over its next N hits", (*Prompt).ignore, false},
		{names("delete d"), "[ID...]", "remove breakpoints, or all", (*Prompt).remove, false},
		{names("info i"), "TOPIC", "registers, breakpoints, interrupts, devices or history", (*Prompt).info, false},
		{names("backtrace bt where"), "", "show the call stack", (*Prompt).backtrace, false},
		{names("print p"), "EXPR", "show a value", (*Prompt).print, false},
		{names("set"), "TARGET = EXPR", "change a register or an [address]", (*Prompt).set, false},
		{names("x"), "/NF EXPR", "show N words as x hex, d signed, u unsigned, c characters or i instructions", (*Prompt).examine, false},
		{names("list l"), "[PLACE]", "show the source around a place", (*Prompt).list, false},
		{names("disassemble disas"), "[PLACE]", "show the instructions around a place", (*Prompt).disassemble, false},
		{names("trace"), "[N]", "show the instructions that led here", (*Prompt).trace, false},
		{names("profile"), "start|FILE", "start to count cycles, or write them for go tool pprof", (*Prompt).profile, false},
		{names("screen"), "", "show the screen's text", (*Prompt).screen, false},
		{names("type"), "TEXT", `type keys once the machine runs; \n is Return`, (*Prompt).typeKeys, false},
		{names("help h"), "[COMMAND]", "show this", (*Prompt).help, false},
		{names("quit q detach"), "", "leave, and let the machine run on", func(*Prompt, context.Context, string) error { return ErrQuit }, false},
	}
}

// repeatable is a line, if an empty one after it repeats it.
func repeatable(line string) string {
	name, _, _ := strings.Cut(strings.TrimSpace(line), " ")
	if c, err := find(name); err == nil && c.repeats {
		return line
	}
	return ""
}

func (p *Prompt) help(_ context.Context, name string) error {
	shown := commands()
	if name != "" {
		c, err := find(name)
		if err != nil {
			return err
		}
		shown = []command{c}
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, c := range shown {
		fmt.Fprintf(table, "%s %s\t%s\n", strings.Join(c.names[:min(2, len(c.names))], ", "), c.usage, c.help)
	}
	err := table.Flush()
	p.printf("%s\n%s", &text, `EXPR has registers, labels, numbers, [address] and C's operators. PLACE is an EXPR or FILE:LINE.
BOUNDS are any of: cycles N, time 2s, hits N. Ctrl-C pauses a run.
`)
	return err
}
