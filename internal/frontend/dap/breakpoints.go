package dap

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/google/go-dap"

	"github.com/isicpud/isicpud/imxp"
)

// Groups of breakpoints, other than the one for each file.
const (
	functionGroup    = ":function"
	instructionGroup = ":instruction"
	dataGroup        = ":data"
)

// breakpoint takes a hit condition of N or >=N to stop from the Nth hit on, and >N.
func breakpoint(trigger imxp.Trigger, at, condition, hits string) imxp.Breakpoint {
	b := imxp.Breakpoint{Trigger: trigger, At: at, Condition: condition}
	if hits = strings.ReplaceAll(hits, " ", ""); hits == "" {
		return b
	}
	n, err := strconv.ParseUint(strings.TrimPrefix(strings.TrimPrefix(hits, ">"), "="), 10, 31)
	b.Skip = int(n) - 1
	if hits[0] == '>' && !strings.HasPrefix(hits, ">=") {
		b.Skip++
	}
	if err != nil {
		b.Error = fmt.Sprintf("the hit count %q is not N, >=N or >N", hits)
	}
	return b
}

// replace changes one group. A breakpoint that stays keeps its id and its hits.
func (a *adapter) replace(ctx context.Context, group string, wanted []imxp.Breakpoint) (any, error) {
	old := a.breakpoints[group]
	for i, b := range wanted {
		if j := slices.IndexFunc(old, func(o imxp.Breakpoint) bool { return o.At == b.At && o.Trigger == b.Trigger }); j >= 0 {
			wanted[i].ID, old = old[j].ID, slices.Delete(slices.Clone(old), j, j+1)
		}
	}
	groups := maps.Clone(a.breakpoints)
	groups[group] = wanted
	var all []imxp.Breakpoint
	var kept []*imxp.Breakpoint
	for _, name := range slices.Sorted(maps.Keys(groups)) {
		for i, b := range groups[name] {
			if b.Error == "" {
				all, kept = append(all, b), append(kept, &groups[name][i])
			}
		}
	}
	all, err := a.debugger.SetBreakpoints(ctx, all)
	if err != nil {
		return nil, err
	}
	for i, b := range all {
		*kept[i] = b
	}
	a.breakpoints = groups

	body := dap.SetBreakpointsResponseBody{Breakpoints: []dap.Breakpoint{}}
	for _, b := range wanted {
		shown := dap.Breakpoint{Id: b.ID, Verified: b.Error == "", Message: b.Error}
		if shown.Verified && b.Trigger == imxp.OnExecute {
			shown.InstructionReference = reference(b.Location.Address)
			shown.Source, shown.Line = a.source(b.Location)
		}
		body.Breakpoints = append(body.Breakpoints, shown)
	}
	return body, nil
}

func (a *adapter) setBreakpoints(ctx context.Context, arguments dap.SetBreakpointsArguments) (any, error) {
	var wanted []imxp.Breakpoint
	for _, b := range arguments.Breakpoints {
		at := fmt.Sprintf("%s:%d", arguments.Source.Path, b.Line+1-a.firstLine)
		wanted = append(wanted, breakpoint(imxp.OnExecute, at, b.Condition, b.HitCondition))
	}
	return a.replace(ctx, arguments.Source.Path, wanted)
}

func (a *adapter) setFunctionBreakpoints(ctx context.Context, arguments dap.SetFunctionBreakpointsArguments) (any, error) {
	var wanted []imxp.Breakpoint
	for _, b := range arguments.Breakpoints {
		wanted = append(wanted, breakpoint(imxp.OnExecute, b.Name, b.Condition, b.HitCondition))
	}
	return a.replace(ctx, functionGroup, wanted)
}

func (a *adapter) setInstructionBreakpoints(ctx context.Context, arguments dap.SetInstructionBreakpointsArguments) (any, error) {
	var wanted []imxp.Breakpoint
	for _, b := range arguments.Breakpoints {
		wanted = append(wanted, breakpoint(imxp.OnExecute, displaced(b.InstructionReference, b.Offset), b.Condition, b.HitCondition))
	}
	return a.replace(ctx, instructionGroup, wanted)
}

var triggers = map[dap.DataBreakpointAccessType]imxp.Trigger{"": imxp.OnWrite, "write": imxp.OnWrite, "read": imxp.OnRead, "readWrite": imxp.OnAccess}

func (a *adapter) setDataBreakpoints(ctx context.Context, arguments dap.SetDataBreakpointsArguments) (any, error) {
	var wanted []imxp.Breakpoint
	for _, b := range arguments.Breakpoints {
		wanted = append(wanted, breakpoint(triggers[b.AccessType], b.DataId, b.Condition, b.HitCondition))
	}
	return a.replace(ctx, dataGroup, wanted)
}

// dataBreakpointInfo takes an address, or the [address] that names a variable.
func (a *adapter) dataBreakpointInfo(ctx context.Context, arguments dap.DataBreakpointInfoArguments) (any, error) {
	if arguments.VariablesReference == registersScope {
		return dap.DataBreakpointInfoResponseBody{Description: "Only memory can be watched"}, nil
	}
	at := arguments.Name
	if strings.HasPrefix(at, "[") && strings.Index(at, "]") == len(at)-1 {
		at = at[1 : len(at)-1]
	}
	answer, err := a.debugger.Query(ctx, imxp.Query{Evaluate: at})
	if err != nil {
		return dap.DataBreakpointInfoResponseBody{Description: err.Error()}, nil //nolint:nilerr // as the protocol asks
	}
	return dap.DataBreakpointInfoResponseBody{
		DataId: reference(answer.Value), Description: "[" + at + "]", AccessTypes: []dap.DataBreakpointAccessType{"write", "read", "readWrite"},
	}, nil
}
