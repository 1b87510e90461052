package server

import (
	"cmp"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/debug"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

// A route is a request's handler, and the checks that come before it. A handler
// may ask for more.
type route struct {
	handle func(*peer, *session.Request) error
	role   imxp.Role
	about  subject
	to     router // in a cluster; nil for the node that it came to
}

// A subject says whether a payload starts with the id of an object, which the
// session must then be able to reach.
type subject bool

const (
	anObject subject = true
	general  subject = false

	anyone   = imxp.RoleNone
	viewer   = imxp.RoleViewer
	operator = imxp.RoleOperator
	admin    = imxp.RoleAdmin
)

var routes = map[imxp.Code]route{
	imxp.GetObjects:   {(*peer).listObjects, viewer, general, nil},
	imxp.GetClasses:   {(*peer).listClasses, viewer, general, nil},
	imxp.GetHierarchy: {(*peer).listHierarchy, viewer, general, nil},
	imxp.SyncAll:      {(*peer).syncAll, viewer, general, nil},

	imxp.CreateObject:  {(*peer).create, operator, general, nil},
	imxp.DeleteObject:  {(*peer).delete, operator, anObject, byID},
	imxp.Attach:        {(*peer).attach, operator, anObject, byID},
	imxp.AttachAt:      {(*peer).attach, operator, anObject, byID},
	imxp.Detach:        {(*peer).detach, operator, anObject, byID},
	imxp.Start:         {(*peer).start, operator, anObject, byID},
	imxp.Stop:          {(*peer).stop, operator, anObject, byID},
	imxp.LoadObject:    {(*peer).load, admin, general, byUUID},
	imxp.LoadObjectICI: {(*peer).load, admin, general, byUUID},

	imxp.ObjectMessage:  {(*peer).objectMessage, viewer, anObject, byID},
	imxp.ChannelMessage: {(*peer).channelMessage, operator, general, nil},

	imxp.MemoryDelta16: {(*peer).writeMemory, operator, anObject, byID},
	imxp.MemoryDelta32: {(*peer).writeMemory, operator, anObject, byID},
	imxp.Memory16:      {(*peer).writeMemory, operator, anObject, byID},
	imxp.Memory24:      {(*peer).writeMemory, operator, anObject, byID},
	imxp.Memory32:      {(*peer).writeMemory, operator, anObject, byID},
	imxp.State:         {(*peer).writeState, operator, anObject, byID},
	imxp.State + 1:     {(*peer).writeState, operator, anObject, byID},
	imxp.State + 2:     {(*peer).writeState, operator, anObject, byID},
	imxp.StateAt:       {(*peer).writeState, operator, anObject, byID},
	imxp.StateAt + 1:   {(*peer).writeState, operator, anObject, byID},
	imxp.StateAt + 2:   {(*peer).writeState, operator, anObject, byID},
	imxp.GetState:      {(*peer).readState, viewer, anObject, byID},
	imxp.GetState + 1:  {(*peer).readState, viewer, anObject, byID},
	imxp.GetState + 2:  {(*peer).readState, viewer, anObject, byID},

	imxp.Login:         {(*peer).login, anyone, general, nil},
	imxp.ListMachines:  {(*peer).listMachines, viewer, general, byName},
	imxp.CreateMachine: {(*peer).createMachine, admin, general, byRoom},
	imxp.DeleteMachine: {(*peer).deleteMachine, admin, anObject, byID},
	imxp.GetChecksum:   {(*peer).checksum, viewer, anObject, byID},

	imxp.ListSnapshots:   {shelved((*peer).listSnapshots), viewer, general, byName},
	imxp.ExportSnapshot:  {shelved((*peer).exportSnapshot), viewer, general, byName},
	imxp.SaveSnapshot:    {shelved((*peer).saveSnapshot), operator, general, byName},
	imxp.RestoreSnapshot: {shelved((*peer).restoreSnapshot), operator, general, byName},
	imxp.DeleteSnapshot:  {shelved((*peer).deleteSnapshot), operator, general, byName},
	imxp.CloneSnapshot:   {shelved((*peer).cloneSnapshot), admin, general, byName},
	imxp.Upload:          {(*peer).upload, admin, general, nil},
	imxp.StartRecording:  {(*peer).startRecording, operator, anObject, byID},
	imxp.FinishRecording: {(*peer).finishRecording, operator, anObject, byID},
	imxp.Backup:          {(*peer).backup, admin, general, nil},

	imxp.DebugAttach:         {(*peer).attachDebugger, operator, anObject, byID},
	imxp.DebugDetach:         {(*peer).detachDebugger, operator, general, byID},
	imxp.DebugGetState:       {bare((*debug.Debugger).State), operator, anObject, byID},
	imxp.DebugRun:            {debugged((*debug.Debugger).Run), operator, anObject, byID},
	imxp.DebugPause:          {bare((*debug.Debugger).Pause), operator, anObject, byID},
	imxp.DebugSetBreakpoints: {debugged((*debug.Debugger).SetBreakpoints), operator, anObject, byID},
	imxp.DebugForget:         {debugged((*debug.Debugger).Forget), operator, anObject, byID},
	imxp.DebugQuery:          {debugged((*debug.Debugger).Query), operator, anObject, byID},

	imxp.ListNodes: {clustered((*peer).listNodes), viewer, general, nil},
	imxp.Migrate:   {clustered((*peer).migrate), admin, general, byName},
	imxp.Drain:     {clustered((*peer).drainNode), admin, general, byNode},
}

func (p *peer) handle(r *session.Request) error {
	if r.IsReply() {
		return nil // the server has asked nothing
	}
	route, known := routes[r.Code]
	if !known {
		return imxp.Errorf(imxp.ErrUnsupported, "message %s is not supported", r.Code)
	}
	if e := r.Code.Extension(); e != 0 && !p.session.Active(e) {
		return imxp.Errorf(imxp.ErrUnsupported, "message %s needs extension %d to be enabled", r.Code, e)
	}
	p.handling.RLock()
	defer p.handling.RUnlock()
	p.server.counts.requests.Add(1)
	grant := p.grant.Load()
	err := cmp.Or(p.session.Context().Err(), grant.Require(route.role), p.server.limited(grant.Quota.Request()))
	if err == nil { // so that a token past its own limit uses none of the server's
		err = p.server.limited(p.server.quota.Request())
	}
	if err == nil {
		err = p.dispatch(r, route)
	}
	if err != nil {
		p.server.counts.refusals.Add(1)
		return refuse(r, err)
	}
	return nil
}

func (p *peer) handleHere(r *session.Request, route route) error {
	if route.about == anObject {
		if o, err := p.reach(imxp.ObjectID(r.Payload)); err != nil {
			return err
		} else if o.Moving {
			return objects.ErrMoving
		}
	} else if p.server.node != nil && r.Code.Extension() != 0 && route.to != nil && p.onItsWay(machineIn(r)) {
		return objects.ErrMoving
	}
	return route.handle(p, r)
}

// refuse puts err in the request's own reply, if that has room for one. Otherwise
// it returns err, for the session to send as a status.
func refuse(r *session.Request, err error) error {
	var code imxp.Code
	var fields []byte
	switch r.Code {
	case imxp.CreateObject:
		code, fields = imxp.ObjectCreated, imxp.Uint32s(0, imxp.ObjectID(r.Payload))
	case imxp.Attach, imxp.AttachAt:
		request, _ := imxp.ParseAttachment(r.Payload) // its length has been checked
		code, fields = imxp.ObjectAttached, request.Append(nil)
	case imxp.Detach:
		code, fields = imxp.ObjectAttached, detachment(r.Payload).Append(nil)
	case imxp.Start:
		code, fields = imxp.Started, r.Payload
	case imxp.Stop:
		code, fields = imxp.Stopped, r.Payload
	case imxp.LoadObject, imxp.LoadObjectICI:
		request, _ := imxp.ParseLoad(r.Message)
		code, fields = imxp.ObjectLoaded, request.Append(imxp.Uint32s(0))
	default:
		return err
	}
	return r.Respond(code, append(imxp.Uint32s(uint32(imxp.ErrnoOf(err))), fields...))
}

// succeed sends a reply that starts with an error code of 0.
func succeed(r *session.Request, code imxp.Code, fields []byte) error {
	return r.Respond(code, append(imxp.Uint32s(0), fields...))
}
