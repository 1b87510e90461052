package server

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
)

type handler func(*peer, *session.Request) error

var routes = map[imxp.Code]handler{
	imxp.GetObjects:   (*peer).listObjects,
	imxp.GetClasses:   (*peer).listClasses,
	imxp.GetHierarchy: (*peer).listHierarchy,
	imxp.SyncAll:      (*peer).syncAll,

	imxp.CreateObject:  (*peer).create,
	imxp.DeleteObject:  (*peer).delete,
	imxp.Attach:        (*peer).attach,
	imxp.AttachAt:      (*peer).attach,
	imxp.Detach:        (*peer).detach,
	imxp.Start:         (*peer).start,
	imxp.Stop:          (*peer).stop,
	imxp.LoadObject:    (*peer).load,
	imxp.LoadObjectICI: (*peer).load,

	imxp.ObjectMessage: (*peer).objectMessage,

	imxp.MemoryDelta16: (*peer).writeMemory,
	imxp.MemoryDelta32: (*peer).writeMemory,
	imxp.Memory16:      (*peer).writeMemory,
	imxp.Memory24:      (*peer).writeMemory,
	imxp.Memory32:      (*peer).writeMemory,
	imxp.State:         (*peer).writeState,
	imxp.State + 1:     (*peer).writeState,
	imxp.State + 2:     (*peer).writeState,
	imxp.StateAt:       (*peer).writeState,
	imxp.StateAt + 1:   (*peer).writeState,
	imxp.StateAt + 2:   (*peer).writeState,
	imxp.GetState:      (*peer).readState,
	imxp.GetState + 1:  (*peer).readState,
	imxp.GetState + 2:  (*peer).readState,
}

func (p *peer) handle(r *session.Request) error {
	if r.IsReply() {
		return nil // the server has asked nothing
	}
	if handle, known := routes[r.Code]; known {
		return handle(p, r)
	}
	return imxp.Errorf(imxp.ErrUnsupported, "message %s is not supported", r.Code)
}
