package prompt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/internal/text"
)

var formatPrefix = regexp.MustCompile(`^/(\d*)([a-z]?)\s*`)

// format splits gdb's /NF from an expression.
func format(text string) (n int, letter, rest string, err error) {
	match := formatPrefix.FindStringSubmatch(text)
	if match == nil {
		return 1, "", text, nil
	}
	if strings.Trim(match[2], "xducsi") != "" {
		return 0, "", "", fmt.Errorf("the format %q is not x, d, u, c or i", match[2])
	}
	n, err = count(cmp.Or(match[1], "1"))
	return n, match[2], text[len(match[0]):], err
}

func word(value uint16, letter string) string {
	switch letter {
	case "d":
		return fmt.Sprintf("%6d", int16(value))
	case "u":
		return fmt.Sprintf("%5d", value)
	case "c", "s":
		return strconv.QuoteRune(rune(value & 0x7f))
	}
	return fmt.Sprintf("0x%04x", value)
}

func (p *Prompt) print(ctx context.Context, arguments string) error {
	_, letter, text, err := format(arguments)
	if err != nil {
		return err
	}
	answer, err := p.debugger.Query(ctx, imxp.Query{Evaluate: text})
	if err == nil && letter == "" {
		p.printf("0x%04x %d\n", answer.Value, answer.Value)
	} else if err == nil {
		p.printf("%s\n", strings.TrimSpace(word(answer.Value, letter)))
	}
	return err
}

func (p *Prompt) set(ctx context.Context, arguments string) error {
	target, value, assigns := strings.Cut(strings.TrimPrefix(arguments, "var "), "=")
	if !assigns || strings.TrimSpace(target) == "" {
		return errors.New("usage: set TARGET = EXPR")
	}
	before, _ := p.debugger.Latest()
	_, err := p.debugger.Query(ctx, imxp.Query{Assign: target, Evaluate: value})
	if before.Cycles < before.Present && errors.Is(err, imxp.ErrPrerequisite) {
		return fmt.Errorf("%w; forget allows it all the same", err)
	} else if before.Cycles < before.Present && err == nil {
		p.printf("Forgot %d cycles, and this is now the present.\n", before.Present-before.Cycles)
		_, err = p.debugger.State(ctx)
	}
	return err
}

func (p *Prompt) code(ctx context.Context, at string, before, count int) (code []imxp.Location, pc uint16, err error) {
	state, err := p.debugger.State(ctx)
	if err != nil {
		return nil, 0, err
	}
	answer, err := p.debugger.Query(ctx, imxp.Query{Disassemble: cmp.Or(place(at), "PC"), Before: before, Count: count})
	return answer.Code, state.Registers["PC"], err
}

// locate gives the address of an expression or of FILE:LINE.
func (p *Prompt) locate(ctx context.Context, at string) (uint16, error) {
	at = cmp.Or(place(at), "PC")
	if !strings.Contains(at, ":") {
		answer, err := p.debugger.Query(ctx, imxp.Query{Evaluate: at})
		return answer.Value, err
	}
	// Only the query for code takes a line.
	answer, err := p.debugger.Query(ctx, imxp.Query{Disassemble: at, Count: 1})
	if err != nil {
		return 0, err
	}
	return answer.Code[0].Address, nil
}

func (p *Prompt) examine(ctx context.Context, arguments string) error {
	const perRow = 8
	n, letter, at, err := format(arguments)
	if err != nil {
		return err
	}
	if letter == "i" {
		code, pc, err := p.code(ctx, at, 0, n)
		p.showCode(code, pc)
		return err
	}
	next, err := p.locate(ctx, at)
	if err != nil {
		return err
	}
	memory, err := p.Machine.Part("memory")
	if err != nil {
		return err
	}
	words, err := p.Client.ReadMemory(ctx, memory.ID, next, n)
	for row := range slices.Chunk(words, perRow) {
		p.printf("0x%04x:", next)
		for _, value := range row {
			p.printf(" %s", word(value, letter))
		}
		p.printf("\n")
		next += perRow
	}
	return err
}

func (p *Prompt) disassemble(ctx context.Context, at string) error {
	code, pc, err := p.code(ctx, at, 3, 10)
	p.showCode(code, pc)
	return err
}

func (p *Prompt) list(ctx context.Context, at string) error {
	const reach = 5
	code, pc, err := p.code(ctx, at, 0, 1)
	if err != nil {
		return err
	}
	if code[0].File == "" {
		return p.disassemble(ctx, at)
	}
	texts, current := map[int]string{}, 0
	for _, line := range p.program.Lines {
		if text.Printable(line.File) == code[0].File {
			texts[line.Line] = text.Printable(line.Text)
			if int(pc-line.Address) < line.Words {
				current = line.Line
			}
		}
	}
	for number := code[0].Line - reach; number <= code[0].Line+reach; number++ {
		if source, has := texts[number]; has {
			p.printf("%s %d\t%s\n", marker(number == current), number, source)
		}
	}
	return nil
}

func (p *Prompt) trace(ctx context.Context, arguments string) error {
	n, err := count(cmp.Or(arguments, "10"))
	if err != nil {
		return err
	}
	state, err := p.debugger.State(ctx)
	if err != nil {
		return err
	}
	answer, err := p.debugger.Query(ctx, imxp.Query{Trace: n})
	if err != nil {
		return err
	}
	var final bus.Registers
	for index, name := range bus.RegisterNames {
		final[index] = state.Registers[name]
	}
	for i, t := range answer.Trace {
		after := final
		if i+1 < len(answer.Trace) {
			after = answer.Trace[i+1].Registers
		}
		row := fmt.Sprintf("%8d  %-26s %-24s%s", t.Cycles, address(t.Location), t.Code, changes(t.Registers, after))
		p.printf("%s\n", strings.TrimRight(row, " "))
	}
	return nil
}

func (p *Prompt) profile(ctx context.Context, argument string) error {
	if argument == "start" {
		_, err := p.debugger.Query(ctx, imxp.Query{Profile: "start"})
		return err
	}
	answer, err := p.debugger.Query(ctx, imxp.Query{Profile: "read"})
	if err == nil {
		err = durable.WriteFile(argument, answer.Profile)
	}
	if err == nil {
		p.printf("See it with: go tool pprof -top %s\n", argument)
		_, err = p.debugger.Query(ctx, imxp.Query{Profile: "stop"})
	}
	return err
}

func (p *Prompt) screen(ctx context.Context, _ string) error {
	look, err := p.Client.Screenshot(ctx, p.Machine)
	if err == nil {
		p.printf("%s\n", strings.TrimRight(look.Text(), "\n"))
	}
	return err
}

func (p *Prompt) typeKeys(ctx context.Context, text string) error {
	keyboard, err := p.Machine.Part("keyboard")
	if err != nil {
		return err
	}
	return p.Client.Type(ctx, keyboard.ID, strings.ReplaceAll(text, `\n`, "\n"))
}
