package dap

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/google/go-dap"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

const (
	registersScope = iota + 1
	dataScope
	stackScope
	machineScope
)

// stackShown is how many words of the stack are variables.
const stackShown = 32

func reference(address uint16) string { return fmt.Sprintf("0x%04x", address) }

func value(word uint16) string { return fmt.Sprintf("0x%04x (%d)", word, word) }

func (a *adapter) source(l imxp.Location) (*dap.Source, int) {
	if l.File == "" {
		return nil, 0
	}
	return &dap.Source{Name: filepath.Base(l.File), Path: a.path(l.File)}, l.Line - 1 + a.firstLine
}

func (a *adapter) stackTrace(ctx context.Context, arguments dap.StackTraceArguments) (any, error) {
	state, err := a.debugger.State(ctx)
	body := dap.StackTraceResponseBody{StackFrames: []dap.StackFrame{}, TotalFrames: len(state.Stack)}
	for depth, l := range state.Stack {
		if depth >= arguments.StartFrame && (arguments.Levels == 0 || len(body.StackFrames) < arguments.Levels) {
			frame := dap.StackFrame{Id: depth + 1, Name: l.Name(), InstructionPointerReference: reference(l.Address)}
			frame.Source, frame.Line = a.source(l)
			if frame.Source != nil {
				frame.Column = 1
			}
			body.StackFrames = append(body.StackFrames, frame)
		}
	}
	return body, err
}

func (*adapter) scopes(context.Context, struct{}) (any, error) {
	return dap.ScopesResponseBody{Scopes: []dap.Scope{
		{Name: "Registers", PresentationHint: "registers", VariablesReference: registersScope},
		{Name: "Data", VariablesReference: dataScope, Expensive: true},
		{Name: "Stack", VariablesReference: stackScope},
		{Name: "Machine", VariablesReference: machineScope},
	}}, nil
}

func (a *adapter) variables(ctx context.Context, arguments dap.VariablesArguments) (any, error) {
	state, err := a.debugger.State(ctx)
	variables := []dap.Variable{}
	add := func(name string, word, address uint16) {
		variables = append(variables, dap.Variable{Name: name, EvaluateName: name, Value: value(word), MemoryReference: reference(address)})
	}
	var memory *bus.Memory
	if err == nil && (arguments.VariablesReference == dataScope || arguments.VariablesReference == stackScope) {
		memory, err = a.memory(ctx)
	}
	switch {
	case err != nil:
	case arguments.VariablesReference == registersScope:
		for _, name := range bus.RegisterNames {
			add(name, state.Registers[name], state.Registers[name])
		}
	case arguments.VariablesReference == dataScope:
		var labels map[string]uint16
		labels, err = a.dataLabels(ctx)
		for _, name := range slices.Sorted(maps.Keys(labels)) {
			add("["+name+"]", memory[labels[name]], labels[name])
		}
	case arguments.VariablesReference == stackScope:
		for at := state.Registers["SP"]; at != 0 && len(variables) < stackShown; at++ {
			add("["+reference(at)+"]", memory[at], at)
		}
	case arguments.VariablesReference == machineScope:
		variables = a.machineVariables(state)
	}
	return dap.VariablesResponseBody{Variables: variables}, err
}

func (a *adapter) dataLabels(ctx context.Context) (map[string]uint16, error) {
	var program asm.Program
	answer, err := a.debugger.Query(ctx, imxp.Query{Map: true})
	if err == nil && answer.Map != nil {
		err = json.Unmarshal(answer.Map, &program)
	}
	isCode := map[uint16]bool{}
	for _, line := range program.Lines {
		isCode[line.Address] = line.Code
	}
	maps.DeleteFunc(program.Symbols, func(_ string, address uint16) bool { return isCode[address] })
	return program.Symbols, err
}

func (a *adapter) machineVariables(state imxp.DebugState) (variables []dap.Variable) {
	add := func(name, format string, args ...any) {
		hint := &dap.VariablePresentationHint{Attributes: []string{"readOnly"}}
		variables = append(variables, dap.Variable{Name: name, Value: fmt.Sprintf(format, args...), PresentationHint: hint})
	}
	add("cycles", "%d (%d behind the present)", state.Cycles, state.Present-state.Cycles)
	add("interrupts", "%d waiting %04x", len(state.Interrupts), state.Interrupts)
	for _, device := range state.Devices {
		add(fmt.Sprintf("%d %s", device.Index, cmp.Or(a.target.Machine.DeviceKind(device.Index), "device")), "%d words %04x", len(device.State), device.State)
	}
	return variables
}

func (a *adapter) setVariable(ctx context.Context, arguments dap.SetVariableArguments) (any, error) {
	answer, err := a.debugger.Query(ctx, imxp.Query{Assign: arguments.Name, Evaluate: arguments.Value})
	return dap.SetVariableResponseBody{Value: value(answer.Value)}, err
}

func (a *adapter) evaluate(ctx context.Context, arguments dap.EvaluateArguments) (any, error) {
	answer, err := a.debugger.Query(ctx, imxp.Query{Evaluate: arguments.Expression})
	return dap.EvaluateResponseBody{Result: value(answer.Value), MemoryReference: reference(answer.Value)}, err
}
