// Package dap speaks the Debug Adapter Protocol to an editor, and passes what it asks
// to a client.Debugger. Addresses count words. Memory is read as big-endian bytes.
package dap

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/google/go-dap"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/frontend/local"
)

// A Dialer opens a session with a server. Empty arguments stand for the defaults.
type Dialer func(ctx context.Context, server string, options client.Options) (*client.Client, error)

// An adapter's fields belong to the goroutine of Serve, apart from those for sending.
type adapter struct {
	dial     Dialer
	target   *local.Target
	debugger *client.Debugger
	settings settings

	firstLine   int                          // 0 or 1, as the editor counts
	breakpoints map[string][]imxp.Breakpoint // by the request, and the file, that set them
	reported    int                          // the serial of the last state that the editor has heard of
	configured  bool
	after       func() // follows the response

	sending sync.Mutex
	out     io.Writer
	seq     int
}

type request struct {
	dap.Request
	Arguments json.RawMessage `json:"arguments"`
}

type handler func(*adapter, context.Context, json.RawMessage) (body any, err error)

func takes[Arguments any](handle func(*adapter, context.Context, Arguments) (any, error)) handler {
	return func(a *adapter, ctx context.Context, raw json.RawMessage) (any, error) {
		var arguments Arguments
		if err := imxp.ParseJSON(raw, &arguments); err != nil {
			return nil, err
		}
		return handle(a, ctx, arguments)
	}
}

// early are the requests that need no machine.
var early = map[string]handler{
	"initialize":              takes((*adapter).initialize),
	"launch":                  (*adapter).launch,
	"attach":                  (*adapter).attach,
	"disconnect":              (*adapter).disconnect,
	"setExceptionBreakpoints": (*adapter).accept,
	"threads":                 takes((*adapter).threads),
}

var handlers = map[string]handler{
	"configurationDone": takes((*adapter).configurationDone),
	"continue":          runs(imxp.Continue), "next": runs(imxp.StepOver), "stepIn": runs(imxp.StepIn), "stepOut": runs(imxp.StepOut),
	"stepBack": runs(imxp.StepBack), "reverseContinue": runs(imxp.Reverse),
	"pause": takes((*adapter).pause),

	"setBreakpoints":            takes((*adapter).setBreakpoints),
	"setFunctionBreakpoints":    takes((*adapter).setFunctionBreakpoints),
	"setInstructionBreakpoints": takes((*adapter).setInstructionBreakpoints),
	"setDataBreakpoints":        takes((*adapter).setDataBreakpoints),
	"dataBreakpointInfo":        takes((*adapter).dataBreakpointInfo),

	"stackTrace": takes((*adapter).stackTrace), "scopes": takes((*adapter).scopes),
	"variables": takes((*adapter).variables), "setVariable": takes((*adapter).setVariable),
	"evaluate": takes((*adapter).evaluate), "disassemble": takes((*adapter).disassemble),
	"readMemory": takes((*adapter).readMemory), "writeMemory": takes((*adapter).writeMemory),
}

func (*adapter) accept(context.Context, json.RawMessage) (any, error) { return nil, nil }

// Serve holds one conversation, up to a disconnect or the end of the input.
func Serve(ctx context.Context, in io.Reader, out io.Writer, dial Dialer) (err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	a := &adapter{dial: dial, out: out, firstLine: 1, breakpoints: map[string][]imxp.Breakpoint{}}
	defer func() { err = errors.Join(err, a.close()) }()
	requests := make(chan request)
	go func() { cancel(read(ctx, bufio.NewReader(in), requests)) }()

	for {
		var changed, lost <-chan struct{}
		if a.debugger != nil {
			changed, lost = a.report(), a.target.Client.Done()
		}
		select {
		case r := <-requests:
			a.answer(ctx, r)
			if r.Command == "disconnect" {
				return nil
			}
		case <-changed:
		case <-lost:
			a.output("stderr", fmt.Sprintln("The session ended:", errors.Join(a.target.Client.Err(), a.close())))
			a.event("terminated", nil)
		case <-ctx.Done():
			if cause := context.Cause(ctx); !errors.Is(cause, io.EOF) && !errors.Is(cause, context.Canceled) {
				return fmt.Errorf("the input is not the Debug Adapter Protocol: %w", cause)
			}
			return nil
		}
	}
}

func read(ctx context.Context, in *bufio.Reader, requests chan<- request) error {
	for {
		var r request
		content, err := dap.ReadBaseMessage(in)
		if err == nil {
			err = json.Unmarshal(content, &r)
		}
		if err != nil {
			return err
		}
		select {
		case requests <- r:
		case <-ctx.Done():
			return nil
		}
	}
}

func (a *adapter) close() error {
	target := a.target
	a.target = nil
	a.debugger = nil
	if target == nil {
		return nil
	}
	return target.Close()
}

func (a *adapter) answer(ctx context.Context, r request) {
	var body any
	var err error
	switch {
	case early[r.Command] != nil:
		body, err = early[r.Command](a, ctx, r.Arguments)
	case handlers[r.Command] == nil:
		err = fmt.Errorf("%s is not supported", r.Command)
	case a.debugger == nil:
		err = errors.New("there is no machine: launch or attach first")
	default:
		body, err = handlers[r.Command](a, ctx, r.Arguments)
	}
	response := map[string]any{"type": "response", "request_seq": r.Seq, "command": r.Command, "success": err == nil}
	if err != nil {
		response["message"] = err.Error()
		// The text is a variable, since braces in a format would be taken for one.
		body = dap.ErrorResponseBody{Error: &dap.ErrorMessage{Id: int(imxp.ErrnoOf(err)), Format: "{_cause}", Variables: map[string]string{"_cause": err.Error()}}}
	}
	a.send(response, body)
	if a.after != nil {
		a.after()
		a.after = nil
	}
}

func (a *adapter) send(message map[string]any, body any) {
	a.sending.Lock()
	defer a.sending.Unlock()
	a.seq++
	message["seq"] = a.seq
	if body != nil {
		message["body"] = body
	}
	_ = dap.WriteBaseMessage(a.out, imxp.JSON(message)) // if the editor has gone, the input ends too
}

func (a *adapter) event(name string, body any) {
	a.send(map[string]any{"type": "event", "event": name}, body)
}

func (a *adapter) output(category, text string) {
	a.event("output", dap.OutputEventBody{Category: category, Output: text})
}
