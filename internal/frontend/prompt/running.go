package prompt

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/isicpud/isicpud/imxp"
)

var lastBound = regexp.MustCompile(`(?:^|\s)(cycles|time|hits)\s+(\d\S*)$`)

func count(text string) (int, error) {
	n, err := strconv.ParseInt(text, 0, 0)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%q is not a number above 0", text)
	}
	return int(n), nil
}

func parseRun(mode imxp.RunMode, text string) (run imxp.Run, err error) {
	run.Mode = mode
	for match := lastBound.FindStringSubmatch(text); match != nil && err == nil; match = lastBound.FindStringSubmatch(text) {
		var n int
		switch text = strings.TrimSpace(strings.TrimSuffix(text, match[0])); match[1] {
		case "cycles":
			n, err = count(match[2])
			run.Cycles = uint64(n)
		case "hits":
			run.Hits, err = count(match[2])
		default:
			var d time.Duration
			d, err = time.ParseDuration(match[2])
			run.Milliseconds = uint32(min(max(d.Milliseconds(), 1), math.MaxUint32))
		}
	}
	switch {
	case err != nil:
	case mode == imxp.RunTo || mode == imxp.LastWrite:
		run.At = place(text)
	case text == "":
	case mode == imxp.StepIn || mode == imxp.StepOver || mode == imxp.StepBack:
		run.Count, err = count(text)
	default:
		err = fmt.Errorf("%q is not a bound, such as cycles 1000, time 2s or hits 3", text)
	}
	return run, err
}

// place takes gdb's *ADDRESS too.
func place(text string) string { return strings.TrimPrefix(strings.TrimSpace(text), "*") }

func runs(mode imxp.RunMode) action {
	return func(p *Prompt, ctx context.Context, arguments string) error {
		run, err := parseRun(mode, arguments)
		if err != nil {
			return err
		}
		return p.run(ctx, run)
	}
}

func (p *Prompt) run(ctx context.Context, run imxp.Run) error {
	state, err := p.runToStop(ctx, run)
	if err != nil {
		return err
	}
	return p.removeIfTemporary(ctx, state.Hit)
}

// runToStop shows how a run ends. If ctx ends first, it pauses the run.
func (p *Prompt) runToStop(ctx context.Context, run imxp.Run) (imxp.DebugState, error) {
	steady := context.WithoutCancel(ctx)
	if err := p.debugger.Start(steady, run); err != nil {
		return imxp.DebugState{}, err
	}
	state, err := p.debugger.Wait(ctx)
	if ctx.Err() != nil {
		state, err = p.debugger.Pause(steady)
	}
	if err != nil {
		return imxp.DebugState{}, err
	}
	p.showStop(state)
	return state, nil
}

func (p *Prompt) removeIfTemporary(ctx context.Context, id int) error {
	if !p.temporary[id] {
		return nil
	}
	return p.remove(context.WithoutCancel(ctx), strconv.Itoa(id))
}

func (p *Prompt) reset(ctx context.Context, _ string) error {
	state, err := p.powerOn(ctx)
	if err == nil {
		p.showStop(state)
	}
	return err
}

func (p *Prompt) powerOn(ctx context.Context) (imxp.DebugState, error) {
	if err := p.Client.Start(ctx, p.Machine.ID); err != nil {
		return imxp.DebugState{}, err
	}
	return p.debugger.State(ctx)
}

func (p *Prompt) restart(ctx context.Context, arguments string) error {
	run, err := parseRun(imxp.Continue, arguments)
	if err != nil {
		return err
	}
	if _, err := p.powerOn(ctx); err != nil {
		return err
	}
	run.Entry = true
	state, err := p.runToStop(ctx, run)
	if err != nil {
		return err
	}
	if state.Cycles == 0 { // a stop on entry counts no hit, so a temporary breakpoint stays
		return nil
	}
	return p.removeIfTemporary(ctx, state.Hit)
}

func (p *Prompt) forget(ctx context.Context, _ string) error {
	before, err := p.debugger.State(ctx)
	if err == nil {
		_, err = p.debugger.Forget(ctx, imxp.Forget{Force: true})
	}
	if err == nil {
		p.printf("Forgot %d cycles.%s\n", before.Present-before.Cycles, effects(before.Ahead))
	}
	return err
}
