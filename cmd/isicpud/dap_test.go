package main

import (
	"bufio"
	"io"
	"path/filepath"
	"testing"

	"github.com/google/go-dap"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

type object = map[string]any

// An editor talks to a real adapter process, and decodes with go-dap's own types.
type editor struct {
	t      *testing.T
	in     io.Writer
	out    *bufio.Reader
	events []dap.Message
}

func startEditor(t *testing.T) *editor {
	cmd := process(t, "dap")
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	e := &editor{t: t, in: in, out: bufio.NewReader(out)}
	require.True(t, ask[*dap.InitializeResponse](e, "initialize", object{"adapterID": "isicpud"}).Body.SupportsStepBack)
	return e
}

func (e *editor) read() dap.Message {
	m, err := dap.ReadProtocolMessage(e.out)
	require.NoError(e.t, err)
	return m
}

func ask[R dap.Message](e *editor, command string, arguments object) R {
	e.t.Helper()
	require.NoError(e.t, dap.WriteBaseMessage(e.in, imxp.JSON(object{"seq": 1, "type": "request", "command": command, "arguments": arguments})))
	for {
		m := e.read()
		if _, isEvent := m.(dap.EventMessage); isEvent {
			e.events = append(e.events, m)
			continue
		}
		response, fits := m.(R)
		require.True(e.t, fits, "%s: %+v", command, m)
		return response
	}
}

func hear[E dap.Message](e *editor) E {
	for ; ; e.events = e.events[1:] {
		if len(e.events) == 0 {
			e.events = append(e.events, e.read())
		}
		if event, fits := e.events[0].(E); fits {
			e.events = e.events[1:]
			return event
		}
	}
}

// goes makes a request that ends in a stop.
func (e *editor) goes(command, reason string, line int) []dap.StackFrame {
	e.t.Helper()
	require.True(e.t, ask[dap.ResponseMessage](e, command, object{"threadId": 1}).GetResponse().Success)
	require.Equal(e.t, reason, hear[*dap.StoppedEvent](e).Body.Reason)
	frames := ask[*dap.StackTraceResponse](e, "stackTrace", object{"threadId": 1}).Body.StackFrames
	require.Equal(e.t, line, frames[0].Line)
	return frames
}

func (e *editor) value(expression string) string {
	return ask[*dap.EvaluateResponse](e, "evaluate", object{"expression": expression}).Body.Result
}

func TestAnEditorLaunchesAProgram(t *testing.T) {
	t.Parallel()
	e := startEditor(t)
	path, _ := filepath.Abs(stray)
	require.Contains(t, ask[*dap.ErrorResponse](e, "next", nil).Message, "launch or attach")
	require.Contains(t, ask[*dap.ErrorResponse](e, "launch", object{"program": st.File(t, "bad.dasm", "SET")}).Message, "bad.dasm:1")
	ask[*dap.LaunchResponse](e, "launch", object{"program": stray, "name": "This file", "rate": 0})
	hear[*dap.InitializedEvent](e)
	lines := func(all ...object) []dap.Breakpoint {
		return ask[*dap.SetBreakpointsResponse](e, "setBreakpoints", object{"source": object{"path": path}, "breakpoints": all}).Body.Breakpoints
	}
	set := lines(object{"line": 14, "condition": "I > name", "hitCondition": "2"}, object{"line": 99}, object{"line": 10, "hitCondition": "often"})
	require.Equal(t, []bool{true, false, false}, []bool{set[0].Verified, set[1].Verified, set[2].Verified})

	frames := e.goes("configurationDone", "breakpoint", 14)
	require.Equal(t, []any{path, "blank_name.next", 5}, []any{frames[0].Source.Path, frames[0].Name, frames[1].Line})
	require.Equal(t, "0x0002 (2)", e.value("I - name"))
	variables := func(scope int) []dap.Variable {
		reference := ask[*dap.ScopesResponse](e, "scopes", object{"frameId": 1}).Body.Scopes[scope].VariablesReference
		return ask[*dap.VariablesResponse](e, "variables", object{"variablesReference": reference}).Body.Variables
	}
	require.Equal(t, []string{"B", "0x8000 (32768)", "[score]"}, []string{variables(0)[1].Name, variables(0)[1].Value, variables(1)[2].Name})
	e.goes("stepIn", "step", 15)
	e.goes("stepBack", "step", 14)
	lines()
	e.goes("stepOut", "step", 6)

	id := ask[*dap.DataBreakpointInfoResponse](e, "dataBreakpointInfo", object{"name": "[score]"}).Body.DataId
	ask[*dap.SetDataBreakpointsResponse](e, "setDataBreakpoints", object{"breakpoints": []object{{"dataId": id}}})
	e.goes("reverseContinue", "data breakpoint", 14)
	require.Equal(t, "AGQ=", ask[*dap.ReadMemoryResponse](e, "readMemory", object{"memoryReference": id, "count": 2}).Body.Data)
	ask[*dap.SetVariableResponse](e, "setVariable", object{"name": "I", "value": "0x1000"})
	ask[*dap.WriteMemoryResponse](e, "writeMemory", object{"memoryReference": id, "offset": 1, "data": "Bw=="})

	code := ask[*dap.DisassembleResponse](e, "disassemble", object{"memoryReference": frames[0].InstructionPointerReference, "instructionOffset": -1, "instructionCount": 6}).Body.Instructions
	require.Equal(t, []string{"blank_name", "SET PC, POP"}, []string{code[0].Symbol, code[5].Instruction})
	ask[*dap.SetInstructionBreakpointsResponse](e, "setInstructionBreakpoints", object{"breakpoints": []object{{"instructionReference": code[5].Address}}})
	e.goes("continue", "instruction breakpoint", 18)
	e.goes("continue", "breakpoint", 13)
	require.Equal(t, "0x0007 (7)", e.value("A"))
	ask[*dap.DisconnectResponse](e, "disconnect", nil)
}

func TestALaunchStopsAtABreakpointOnTheFirstInstruction(t *testing.T) {
	e := startEditor(t)
	ask[*dap.LaunchResponse](e, "launch", object{"program": st.File(t, "first.dasm", "start: ADD A, 1\nBRK")})
	ask[*dap.SetFunctionBreakpointsResponse](e, "setFunctionBreakpoints", object{"breakpoints": []object{{"name": "start"}}})
	e.goes("configurationDone", "breakpoint", 1)
	require.Equal(t, "0x0000 (0)", e.value("A"))
	ask[*dap.DisconnectResponse](e, "disconnect", nil)
}

func TestAnEditorAttaches(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	c := s.Client()
	m := st.Create(t, c, "m", "l: IFE [flag], 0 \n SET PC, l \n LOG 7 \n DAT 0 \n flag: DAT 0")
	e := startEditor(t)
	ask[*dap.AttachResponse](e, "attach", object{"server": s.URL("tcp"), "machine": "m"})
	ask[*dap.ConfigurationDoneResponse](e, "configurationDone", nil)
	require.NoError(t, c.WriteMemory(st.Context(t), st.Part(t, m, "memory"), 5, []uint16{1}))
	require.Equal(t, "LOG 0x0007 7\n", hear[*dap.OutputEvent](e).Body.Output)
	require.Contains(t, hear[*dap.StoppedEvent](e).Body.Text, "undefined opcode")
	e.goes("stepBack", "step", 3)
	s.Stop()
	hear[*dap.TerminatedEvent](e)
}
