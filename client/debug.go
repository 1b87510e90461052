package client

import (
	"context"
	"sync"

	"github.com/isicpud/isicpud/imxp"
)

// A Debugger has one machine, until Detach or the end of the session.
type Debugger struct {
	client  *Client
	machine uint32
	logged  func(imxp.Logged)

	mu      sync.Mutex
	state   imxp.DebugState
	changed chan struct{}
}

// Debug attaches to the machine of a bus, which goes on as it was. logged, if set, hears
// of LOG. It must not wait for a request of the same client.
func (c *Client) Debug(ctx context.Context, id uint32, options imxp.DebugOptions, logged func(imxp.Logged)) (*Debugger, error) {
	d := &Debugger{client: c, machine: id, logged: logged, changed: make(chan struct{})}
	if _, taken := c.debuggers.LoadOrStore(id, d); taken {
		return nil, imxp.Errorf(imxp.ErrBusy, "the machine is already being debugged")
	}
	if _, err := d.request(ctx, imxp.DebugAttach, options); err != nil {
		c.debuggers.Delete(id)
		return nil, err
	}
	return d, nil
}

// Detach removes the breakpoints, and lets the machine run on from its present.
func (d *Debugger) Detach(ctx context.Context) error {
	defer d.client.debuggers.CompareAndDelete(d.machine, d)
	_, err := d.client.call(ctx, imxp.DebugDetach, imxp.Uint32s(d.machine))
	return err
}

func (d *Debugger) call(ctx context.Context, code imxp.Code, request, reply any) error {
	return d.client.callJSON(ctx, code, append(imxp.Uint32s(d.machine), imxp.JSON(request)...), reply)
}

func (d *Debugger) request(ctx context.Context, code imxp.Code, request any) (s imxp.DebugState, err error) {
	if err = d.call(ctx, code, request, &s); err == nil {
		d.update(s)
	}
	return s, err
}

// update takes the newer of two states, since a notice can overtake a reply.
func (d *Debugger) update(s imxp.DebugState) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if s.Serial >= d.state.Serial {
		close(d.changed)
		d.state, d.changed = s, make(chan struct{})
	}
}

// Latest is the last state that came. The channel is closed when another does.
func (d *Debugger) Latest() (imxp.DebugState, <-chan struct{}) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.state, d.changed
}

// State asks how the machine stands now.
func (d *Debugger) State(ctx context.Context) (imxp.DebugState, error) {
	return d.request(ctx, imxp.DebugGetState, struct{}{})
}

// Start begins a run, and does not wait for its end.
func (d *Debugger) Start(ctx context.Context, run imxp.Run) error {
	_, err := d.request(ctx, imxp.DebugRun, run)
	return err
}

// Wait waits until no run is under way. If ctx ends first, the run goes on.
func (d *Debugger) Wait(ctx context.Context) (imxp.DebugState, error) {
	for {
		s, changed := d.Latest()
		if !s.Running {
			return s, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return s, ctx.Err()
		case <-d.client.Done():
			return s, d.client.Err()
		}
	}
}

// Run is Start and then Wait.
func (d *Debugger) Run(ctx context.Context, run imxp.Run) (imxp.DebugState, error) {
	if err := d.Start(ctx, run); err != nil {
		return imxp.DebugState{}, err
	}
	return d.Wait(ctx)
}

// Pause ends any run, and waits until it has.
func (d *Debugger) Pause(ctx context.Context) (imxp.DebugState, error) {
	if s, err := d.request(ctx, imxp.DebugPause, struct{}{}); err != nil {
		return s, err
	}
	return d.Wait(ctx)
}

// SetBreakpoints replaces them all, and returns them in the same order with their ids,
// addresses and any errors.
func (d *Debugger) SetBreakpoints(ctx context.Context, all []imxp.Breakpoint) ([]imxp.Breakpoint, error) {
	s, err := d.request(ctx, imxp.DebugSetBreakpoints, all)
	if err == nil && len(s.Breakpoints) != len(all) {
		return nil, errBadReply
	}
	return s.Breakpoints, err
}

// Forget makes the place that the machine has gone back to its present.
func (d *Debugger) Forget(ctx context.Context, options imxp.Forget) (imxp.DebugState, error) {
	return d.request(ctx, imxp.DebugForget, options)
}

// Query evaluates, assigns, disassembles, traces or profiles.
func (d *Debugger) Query(ctx context.Context, q imxp.Query) (answer imxp.Answer, err error) {
	err = d.call(ctx, imxp.DebugQuery, q, &answer)
	return answer, err
}

// receiveDebug passes a notice to its debugger, if that is still attached.
func (c *Client) receiveDebug(m imxp.Message) error {
	var notice struct {
		imxp.DebugState
		Values  []uint16 `json:"values"`
		Dropped int      `json:"dropped"`
	}
	if err := imxp.ParseJSON(m.Payload, &notice); err != nil {
		return err
	}
	found, _ := c.debuggers.Load(notice.Machine)
	switch d, attached := found.(*Debugger); {
	case attached && m.Code == imxp.DebugChanged:
		d.update(notice.DebugState)
	case attached && d.logged != nil:
		d.logged(imxp.Logged{Machine: notice.Machine, Values: notice.Values, Dropped: notice.Dropped})
	}
	return nil
}
