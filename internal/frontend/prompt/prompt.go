// Package prompt is the command language of isicpud debug, which has gdb's habits.
package prompt

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/frontend/local"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

const promptText = "(dcpu) "

// ErrQuit is the result of the command quit.
var ErrQuit = errors.New("quit")

// A Prompt takes one command at a time.
type Prompt struct {
	*local.Target
	debugger    *client.Debugger
	program     asm.Program
	breakpoints []imxp.Breakpoint
	temporary   map[int]bool // by id

	writing sync.Mutex // LOG comes on another goroutine
	out     io.Writer
}

// Attach pauses a machine, and says where it stands.
func Attach(ctx context.Context, target *local.Target, options imxp.DebugOptions, out io.Writer) (p *Prompt, err error) {
	p = &Prompt{Target: target, temporary: map[int]bool{}, out: out}
	if p.debugger, err = target.Client.Debug(ctx, target.Machine.ID, options, p.showLog); err != nil {
		return nil, err
	}
	state, err := p.debugger.Pause(ctx)
	if err != nil {
		return nil, err
	}
	answer, err := p.debugger.Query(ctx, imxp.Query{Map: true})
	if err == nil && answer.Map != nil {
		err = json.Unmarshal(answer.Map, &p.program)
	}
	p.showStop(state)
	return p, err
}

// Detach returns once another debugger could attach.
func (p *Prompt) Detach(ctx context.Context) { _ = p.debugger.Detach(ctx) } // or the end of the session does it

// Execute carries out a line. If ctx ends during a run, that is paused.
func (p *Prompt) Execute(ctx context.Context, line string) error {
	line = strings.TrimSpace(line)
	if line == "" || line[0] == '#' {
		return nil
	}
	name, arguments := line, ""
	if i := strings.IndexAny(line, " \t/"); i >= 0 {
		name, arguments = line[:i], strings.TrimSpace(line[i:])
	}
	c, err := find(name)
	if err != nil {
		return err
	}
	if c.usage != "" && c.usage[0] != '[' && arguments == "" {
		return fmt.Errorf("usage: %s %s", c.names[0], c.usage)
	}
	return c.run(p, ctx, arguments)
}

// find takes a name, or the start of only one.
func find(name string) (found command, err error) {
	var matches []string
	for _, c := range commands() {
		if slices.Contains(c.names, name) {
			return c, nil
		} else if strings.HasPrefix(c.names[0], name) {
			found, matches = c, append(matches, c.names[0])
		}
	}
	switch len(matches) {
	case 0:
		return found, fmt.Errorf("there is no command %q: try help", name)
	case 1:
		return found, nil
	}
	return found, fmt.Errorf("%q could be %s", name, strings.Join(matches, " or "))
}

// Script shows and carries out each line, up to the first that fails.
func (p *Prompt) Script(ctx context.Context, name string, script io.Reader) error {
	lines := bufio.NewScanner(script)
	for number := 1; lines.Scan(); number++ {
		line := strings.TrimSpace(strings.TrimPrefix(lines.Text(), "\ufeff"))
		if line != "" && line[0] != '#' {
			p.printf("%s%s\n", promptText, line)
		}
		if err := p.Execute(ctx, line); ctx.Err() != nil {
			return fmt.Errorf("%s:%d: interrupted", name, number)
		} else if err != nil {
			return fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
	return lines.Err()
}

// complete gives the lines that a line could become.
func (p *Prompt) complete(line string) (lines []string) {
	start := strings.LastIndexAny(line, " [(+-=") + 1
	words := slices.Sorted(maps.Keys(p.program.Symbols))
	if !strings.Contains(line, " ") || strings.HasPrefix(line, "help ") {
		words, start = nil, strings.LastIndex(line, " ")+1
		for _, c := range commands() {
			words = append(words, c.names[0])
		}
	} else if strings.HasPrefix(line, "info ") {
		words = slices.Sorted(maps.Keys(topics))
	}
	for _, word := range words {
		safe := !strings.ContainsFunc(word, text.IsControl) // the editor prints it as it is
		if safe && strings.HasPrefix(word, line[start:]) {
			lines = append(lines, line[:start]+word)
		}
	}
	return lines
}
