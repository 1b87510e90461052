package server

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/debug"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

var errNotDebugging = imxp.Errorf(imxp.ErrPrerequisite, "the session is not debugging that machine")

// An attachedDebugger counts against the server's limit until it is released.
type attachedDebugger struct {
	debugger *debug.Debugger
	server   *Server
}

func (d attachedDebugger) release() {
	d.debugger.Detach()
	d.server.debuggers.Add(-1)
}

func debuggerKey(r request) resourceKey {
	return resourceKey{kind: imxp.DebugAttach, id: imxp.ObjectID(r.Payload)}
}

// afterID is the rest of a payload that starts with an id.
func afterID(payload []byte) []byte { return payload[4:] }

func (p *peer) attachDebugger(r request) error {
	var options imxp.DebugOptions
	if err := imxp.ParseJSON(afterID(r.Payload), &options); err != nil {
		return err
	}
	d, err := p.newDebugger(r.object.ID, options)
	if err != nil {
		return err
	}
	attached := attachedDebugger{debugger: d, server: p.server}
	state, err := d.State()
	if p.server.debuggers.Add(1) > limits.Debuggers {
		err = imxp.Errorf(imxp.ErrNoMemory, "the server has its limit of %d debuggers", limits.Debuggers)
	}
	if err != nil {
		attached.release()
		return err
	}
	p.resources.put(debuggerKey(r), attached)
	return r.Respond(imxp.DebugReply, imxp.JSON(state))
}

// newDebugger returns a debugger that is attached to a machine, and tells the peer of its events.
func (p *peer) newDebugger(id uint32, options imxp.DebugOptions) (*debug.Debugger, error) {
	registry := p.server.registry
	sourceMap, err := registry.SourceMap(id)
	if err != nil {
		return nil, err
	}
	d, err := debug.New(id, sourceMap, options, debug.Listener{
		Changed: func(s imxp.DebugState) { p.post(imxp.Message{Code: imxp.DebugChanged, Payload: imxp.JSON(s)}) },
		Logged:  func(l imxp.Logged) { p.post(imxp.Message{Code: imxp.DebugLogged, Payload: imxp.JSON(l)}) },
	})
	if err != nil {
		return nil, err
	}
	err = registry.Tap(id, func(m *machine.Machine, _ func() []byte) machine.Tap { return d.Attach(m) })
	return d, err
}

func (p *peer) detachDebugger(r request) error {
	attached := p.resources.take(debuggerKey(r))
	if attached == nil {
		return errNotDebugging
	}
	attached.release()
	return nil
}

// debugHandler makes a handler of a debugger's method.
func debugHandler[Argument, Result any](method func(*debug.Debugger, Argument) (Result, error)) handler {
	return func(p *peer, r request) error {
		attached, has := p.resources.get(debuggerKey(r)).(attachedDebugger)
		if !has {
			return errNotDebugging
		}
		var argument Argument
		if err := imxp.ParseJSON(afterID(r.Payload), &argument); err != nil {
			return err
		}
		result, err := method(attached.debugger, argument)
		if err != nil {
			return err
		}
		return r.Respond(imxp.DebugReply, imxp.JSON(result))
	}
}

// debugStateHandler is debugHandler for a method that takes nothing.
func debugStateHandler(method func(*debug.Debugger) (imxp.DebugState, error)) handler {
	return debugHandler(func(d *debug.Debugger, _ struct{}) (imxp.DebugState, error) { return method(d) })
}
