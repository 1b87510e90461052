package server

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/debug"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
)

type debugging struct {
	*debug.Debugger
	server *Server
}

func (d debugging) release() {
	d.Detach()
	d.server.debuggers.Add(-1)
}

func (p *peer) attachDebugger(r *session.Request) error {
	var options imxp.DebugOptions
	if err := imxp.ParseJSON(r.Payload[4:], &options); err != nil {
		return err
	}
	id := imxp.ObjectID(r.Payload)
	sourceMap, err := p.server.registry.SourceMap(id)
	if err != nil {
		return err
	}
	d, err := debug.New(id, sourceMap, options, debug.Listener{
		Changed: func(s imxp.DebugState) { p.post(imxp.Message{Code: imxp.DebugChanged, Payload: imxp.JSON(s)}) },
		Logged:  func(l imxp.Logged) { p.post(imxp.Message{Code: imxp.DebugLogged, Payload: imxp.JSON(l)}) },
	})
	if err != nil {
		return err
	}
	err = p.server.registry.Tap(id, func(m *machine.Machine, _ func() []byte) machine.Tap { return d.Attach(m) })
	if err != nil {
		return err
	}
	held := debugging{d, p.server}
	state, err := d.State()
	if p.server.debuggers.Add(1) > limits.Debuggers {
		err = imxp.Errorf(imxp.ErrNoMemory, "the server has its limit of %d debuggers", limits.Debuggers)
	}
	if err != nil {
		held.release()
		return err
	}
	p.swap(holding{imxp.DebugAttach, id}, held)
	return r.Respond(imxp.DebugReply, imxp.JSON(state))
}

var errNotDebugging = imxp.Errorf(imxp.ErrPrerequisite, "the session is not debugging that machine")

func (p *peer) detachDebugger(r *session.Request) error {
	held := p.swap(holding{imxp.DebugAttach, imxp.ObjectID(r.Payload)}, nil)
	if held == nil {
		return errNotDebugging
	}
	held.release()
	return nil
}

// debugged makes a handler of a debugger's method.
func debugged[Request, Reply any](method func(*debug.Debugger, Request) (Reply, error)) func(*peer, *session.Request) error {
	return func(p *peer, r *session.Request) error {
		d, attached := p.held(holding{imxp.DebugAttach, imxp.ObjectID(r.Payload)}).(debugging)
		if !attached {
			return errNotDebugging
		}
		var request Request
		if err := imxp.ParseJSON(r.Payload[4:], &request); err != nil {
			return err
		}
		reply, err := method(d.Debugger, request)
		if err != nil {
			return err
		}
		return r.Respond(imxp.DebugReply, imxp.JSON(reply))
	}
}

// bare is debugged for a method that takes nothing.
func bare(method func(*debug.Debugger) (imxp.DebugState, error)) func(*peer, *session.Request) error {
	return debugged(func(d *debug.Debugger, _ struct{}) (imxp.DebugState, error) { return method(d) })
}
