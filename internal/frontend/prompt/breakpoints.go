package prompt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/isicpud/isicpud/imxp"
)

func sets(trigger imxp.Trigger, temporary bool) action {
	return func(p *Prompt, ctx context.Context, arguments string) (err error) {
		at, condition, _ := strings.Cut(" "+arguments, " if ")
		at, words, several := strings.Cut(place(at), ",")
		b := imxp.Breakpoint{Trigger: trigger, At: cmp.Or(at, "PC"), Condition: strings.TrimSpace(condition)}
		if inner, bracketed := strings.CutPrefix(at, "["); bracketed && trigger != imxp.OnExecute && strings.Index(inner, "]") == len(inner)-1 {
			b.At = strings.TrimSuffix(inner, "]") // gdb watches a value, and [x] is the value at x
		}
		if several {
			if b.Words, err = count(strings.TrimSpace(words)); err != nil {
				return err
			}
		}
		if err := p.install(ctx, append(slices.Clone(p.breakpoints), b)); err != nil {
			return err
		}
		b = p.breakpoints[len(p.breakpoints)-1]
		p.temporary[b.ID] = temporary
		p.printf("%s %d at %s\n", kindOf(b), b.ID, where(b.Location))
		return nil
	}
}

func kindOf(b imxp.Breakpoint) string {
	if b.Trigger == imxp.OnExecute {
		return "Breakpoint"
	}
	return "Watchpoint"
}

// install changes all the breakpoints, or none.
func (p *Prompt) install(ctx context.Context, wanted []imxp.Breakpoint) error {
	got, err := p.debugger.SetBreakpoints(ctx, wanted)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(got, func(b imxp.Breakpoint) bool { return b.Error != "" }); i >= 0 {
		_, err = p.debugger.SetBreakpoints(ctx, p.breakpoints)
		return errors.Join(errors.New(got[i].Error), err)
	}
	p.breakpoints = got
	return nil
}

func indexOf(all []imxp.Breakpoint, id string) (int, error) {
	if i := slices.IndexFunc(all, func(b imxp.Breakpoint) bool { return strconv.Itoa(b.ID) == id }); i >= 0 {
		return i, nil
	}
	return 0, fmt.Errorf("there is no breakpoint %s", id)
}

// edit takes an id, and gives change the rest of the arguments.
func (p *Prompt) edit(ctx context.Context, arguments string, change func(*imxp.Breakpoint, string) error) error {
	id, rest, _ := strings.Cut(arguments, " ")
	state, err := p.debugger.State(ctx)
	if err != nil {
		return err
	}
	i, err := indexOf(state.Breakpoints, id)
	if err == nil {
		err = change(&state.Breakpoints[i], strings.TrimSpace(rest))
	}
	if err != nil {
		return err
	}
	return p.install(ctx, state.Breakpoints)
}

func (p *Prompt) condition(ctx context.Context, arguments string) error {
	return p.edit(ctx, arguments, func(b *imxp.Breakpoint, text string) error {
		b.Condition = text
		return nil
	})
}

func (p *Prompt) ignore(ctx context.Context, arguments string) error {
	return p.edit(ctx, arguments, func(b *imxp.Breakpoint, text string) (err error) {
		b.Skip = 0
		if text != "0" {
			b.Skip, err = count(text)
		}
		b.Skip += b.Hits
		return err
	})
}

func (p *Prompt) remove(ctx context.Context, ids string) error {
	var kept []imxp.Breakpoint
	if ids != "" {
		kept = slices.Clone(p.breakpoints)
	}
	for id := range strings.FieldsSeq(ids) {
		i, err := indexOf(kept, id)
		if err != nil {
			return err
		}
		kept = slices.Delete(kept, i, i+1)
	}
	return p.install(ctx, kept)
}
