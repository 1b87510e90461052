package server

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/debug"
)

// A route is a request's handler, and the checks that come before it. A handler
// may ask for more.
type route struct {
	handle handler
	role   imxp.Role
	about  subject
	to     destination
}

// A handler sends its own reply. If it sends none, the session answers with a status.
type handler func(*peer, request) error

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

// A destination says which node of a cluster a request is for. A server on its own ignores it.
type destination uint8

const (
	anyNode destination = iota // the one that it came to
	byID                       // the payload starts with the id of an object there
	byUUID                     // the payload has the uuid of an object there
	byName                     // the payload is JSON, whose "machine" is there
	byNode                     // the payload is JSON, whose "node" names it
	byRoom                     // whichever has most room for a new machine
)

var routes = map[imxp.Code]route{
	imxp.GetObjects:   {(*peer).listObjects, viewer, general, anyNode},
	imxp.GetClasses:   {(*peer).listClasses, viewer, general, anyNode},
	imxp.GetHierarchy: {(*peer).listHierarchy, viewer, general, anyNode},
	imxp.SyncAll:      {(*peer).syncAll, viewer, general, anyNode},

	imxp.CreateObject:  {(*peer).create, operator, general, anyNode},
	imxp.DeleteObject:  {(*peer).delete, operator, anObject, byID},
	imxp.Attach:        {(*peer).attach, operator, anObject, byID},
	imxp.AttachAt:      {(*peer).attach, operator, anObject, byID},
	imxp.Detach:        {(*peer).detach, operator, anObject, byID},
	imxp.Start:         {(*peer).start, operator, anObject, byID},
	imxp.Stop:          {(*peer).stop, operator, anObject, byID},
	imxp.LoadObject:    {(*peer).load, admin, general, byUUID},
	imxp.LoadObjectICI: {(*peer).load, admin, general, byUUID},

	imxp.ObjectMessage:  {(*peer).objectMessage, viewer, anObject, byID},
	imxp.ChannelMessage: {(*peer).channelMessage, operator, general, anyNode},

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

	imxp.Login:         {(*peer).login, anyone, general, anyNode},
	imxp.ListMachines:  {(*peer).listMachines, viewer, general, byName},
	imxp.CreateMachine: {(*peer).createMachine, admin, general, byRoom},
	imxp.DeleteMachine: {(*peer).deleteMachine, admin, anObject, byID},
	imxp.GetChecksum:   {(*peer).checksum, viewer, anObject, byID},

	imxp.ListSnapshots:   {snapshotHandler((*peer).listSnapshots), viewer, general, byName},
	imxp.ExportSnapshot:  {snapshotHandler((*peer).exportSnapshot), viewer, general, byName},
	imxp.SaveSnapshot:    {snapshotHandler((*peer).saveSnapshot), operator, general, byName},
	imxp.RestoreSnapshot: {snapshotHandler((*peer).restoreSnapshot), operator, general, byName},
	imxp.DeleteSnapshot:  {snapshotHandler((*peer).deleteSnapshot), operator, general, byName},
	imxp.CloneSnapshot:   {snapshotHandler((*peer).cloneSnapshot), admin, general, byName},
	imxp.Upload:          {(*peer).upload, admin, general, anyNode},
	imxp.StartRecording:  {(*peer).startRecording, operator, anObject, byID},
	imxp.FinishRecording: {(*peer).finishRecording, operator, anObject, byID},
	imxp.Backup:          {(*peer).backup, admin, general, anyNode},

	imxp.DebugAttach:         {(*peer).attachDebugger, operator, anObject, byID},
	imxp.DebugDetach:         {(*peer).detachDebugger, operator, general, byID},
	imxp.DebugGetState:       {debugStateHandler((*debug.Debugger).State), operator, anObject, byID},
	imxp.DebugRun:            {debugHandler((*debug.Debugger).Run), operator, anObject, byID},
	imxp.DebugPause:          {debugStateHandler((*debug.Debugger).Pause), operator, anObject, byID},
	imxp.DebugSetBreakpoints: {debugHandler((*debug.Debugger).SetBreakpoints), operator, anObject, byID},
	imxp.DebugForget:         {debugHandler((*debug.Debugger).Forget), operator, anObject, byID},
	imxp.DebugQuery:          {debugHandler((*debug.Debugger).Query), operator, anObject, byID},

	imxp.ListNodes: {(*peer).needsCluster, viewer, general, anyNode},
	imxp.Migrate:   {(*peer).needsCluster, admin, general, byName},
	imxp.Drain:     {(*peer).needsCluster, admin, general, byNode},
}
