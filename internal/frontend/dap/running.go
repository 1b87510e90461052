package dap

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/google/go-dap"

	"github.com/isicpud/isicpud/imxp"
)

const theThread = 1

func (*adapter) threads(context.Context, struct{}) (any, error) {
	return dap.ThreadsResponseBody{Threads: []dap.Thread{{Id: theThread, Name: "DCPU-16"}}}, nil
}

func (a *adapter) configurationDone(ctx context.Context, _ struct{}) (any, error) {
	a.configured = true
	a.reported = -1
	launched := a.settings.Program != ""
	switch {
	case launched && a.settings.StopOnEntry:
		state, _ := a.debugger.Latest()
		state.Reason = "entry"
		a.after = func() { a.stopped(state) }
	case launched:
		return nil, a.debugger.Start(ctx, imxp.Run{Mode: imxp.Continue, Entry: true})
	case a.settings.StopOnEntry:
		return a.pause(ctx, struct{}{})
	}
	return nil, nil
}

func runs(mode imxp.RunMode) handler {
	return func(a *adapter, ctx context.Context, _ json.RawMessage) (any, error) {
		return dap.ContinueResponseBody{AllThreadsContinued: true}, a.debugger.Start(ctx, imxp.Run{Mode: mode})
	}
}

func (a *adapter) pause(ctx context.Context, _ struct{}) (any, error) {
	_, err := a.debugger.Pause(ctx)
	return nil, err
}

// report tells the editor of any stop that it has not heard of.
func (a *adapter) report() (changed <-chan struct{}) {
	state, changed := a.debugger.Latest()
	if a.configured && !state.Running && state.Serial != a.reported {
		a.stopped(state)
	}
	return changed
}

var reasons = map[imxp.StopReason]dap.StoppedEventBody{
	"entry":             {Reason: "entry"},
	imxp.StopPause:      {Reason: "pause"},
	imxp.StopArrived:    {Reason: "step"},
	imxp.StopBreakpoint: {Reason: "breakpoint"},
	imxp.StopWatchpoint: {Reason: "data breakpoint"},
	imxp.StopBRK:        {Reason: "breakpoint", Description: "Paused after a BRK", Text: "BRK"},
	imxp.StopFault:      {Reason: "exception", Description: "Paused on a fault"},
	imxp.StopHistory:    {Reason: "entry", Description: "The history goes back no further"},
	imxp.StopChanged:    {Reason: "pause", Description: "The machine was reset or changed"},
	imxp.StopStopped:    {Reason: "pause", Description: "The machine is stopped"},
}

func (a *adapter) stopped(state imxp.DebugState) {
	body := reasons[state.Reason]
	a.reported, body.ThreadId, body.AllThreadsStopped = state.Serial, theThread, true
	if state.Hit != 0 {
		body.HitBreakpointIds = []int{state.Hit}
	}
	if state.Hit != 0 && slices.ContainsFunc(a.breakpoints[instructionGroup], func(b imxp.Breakpoint) bool { return b.ID == state.Hit }) {
		body.Reason = "instruction breakpoint"
	}
	if state.Fault != "" {
		body.Text = state.Fault
	} else if state.Access != nil {
		body.Text = state.Access.String()
	}
	if state.Ahead != (imxp.Effects{}) {
		a.output("console", fmt.Sprintf("Not undone by going back: %s.\n", state.Ahead))
	}
	a.event("stopped", body)
}
