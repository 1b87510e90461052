package imxp

import (
	"fmt"
	"math"
)

// A Code says what a message is.
type Code uint16

// Messages about the session.
const (
	Ping              Code = 0x000
	Pong              Code = 0x001
	SessionHello      Code = 0x002
	SessionTerminate  Code = 0x003
	GetExtensions     Code = 0x004
	GetOptions        Code = 0x005
	GetActive         Code = 0x006
	SetOptions        Code = 0x007
	ExtensionList     Code = 0x008
	OptionList        Code = 0x009
	ActiveList        Code = 0x00a
	Ack               Code = 0x00b
	DisableExtensions Code = 0x00d
	EnableExtensions  Code = 0x00e
	Echo              Code = 0x010
	StatusReply       Code = 0x2ff
)

// Requests about objects.
const (
	GetObjects     Code = 0x011
	SyncAll        Code = 0x012
	GetClasses     Code = 0x013
	GetHierarchy   Code = 0x014
	CreateObject   Code = 0x020
	DeleteObject   Code = 0x021
	Attach         Code = 0x022
	Detach         Code = 0x023
	Start          Code = 0x024
	Stop           Code = 0x025
	AttachAt       Code = 0x026
	LoadObject     Code = 0x02a
	LoadObjectICI  Code = 0x03a // ICIClient's form of LoadObject
	ObjectMessage  Code = 0x080
	ChannelMessage Code = 0x081
)

// Messages that carry memory and state. Add a Kind to the last three.
const (
	MemoryDelta16 Code = 0x100
	MemoryDelta32 Code = 0x101
	Memory16      Code = 0x102
	Memory24      Code = 0x103
	Memory32      Code = 0x104
	State         Code = 0x110
	StateAt       Code = 0x114
	GetState      Code = 0x140
)

// Replies and notices about objects.
const (
	ObjectList     Code = 0x211
	ClassList      Code = 0x213
	HierarchyList  Code = 0x214
	ObjectCreated  Code = 0x220
	ObjectDeleted  Code = 0x221
	ObjectAttached Code = 0x222
	Started        Code = 0x224
	Stopped        Code = 0x225
	ObjectLoaded   Code = 0x22a
)

// Our extensions.
const (
	ExtensionAccess   Extension = 1
	ExtensionMachines Extension = 2
	ExtensionChecksum Extension = 3
	ExtensionStorage  Extension = 4
	ExtensionDebug    Extension = 5
	ExtensionCluster  Extension = 6
)

// AllExtensions lists our extensions.
func AllExtensions() []Extension {
	return []Extension{ExtensionAccess, ExtensionMachines, ExtensionChecksum, ExtensionStorage, ExtensionDebug, ExtensionCluster}
}

// Messages of the extensions. Extension n has the 16 codes from 0x3f0 + 16n.
const (
	Login    Code = 0x400 // the token, or nothing to ask what the session may do
	LoggedIn Code = 0x401 // a Grant

	ListMachines  Code = 0x410 // a MachineQuery
	CreateMachine Code = 0x411 // a MachineSpec
	DeleteMachine Code = 0x412 // the id of its bus
	MachineList   Code = 0x41f // a Listing

	GetChecksum Code = 0x420 // a memory's id, then pairs of byte offset and length
	Checksum    Code = 0x421 // the 64-bit xxhash of those bytes together

	ListSnapshots   Code = 0x430 // a SnapshotRequest, as are the next five
	SaveSnapshot    Code = 0x431
	RestoreSnapshot Code = 0x432
	CloneSnapshot   Code = 0x433
	DeleteSnapshot  Code = 0x434
	ExportSnapshot  Code = 0x435
	Upload          Code = 0x436 // an offset, and that part of a snapshot file
	StartRecording  Code = 0x437 // the id of a bus
	FinishRecording Code = 0x438 // the same
	Backup          Code = 0x439 // a 64-bit offset in the store's file; 0 takes a new copy
	SnapshotList    Code = 0x43e // a list of Snapshot
	File            Code = 0x43f // 1 if there is more than this, or else 0; then the bytes

	DebugAttach         Code = 0x440 // the id of a bus, as in the next six; then DebugOptions
	DebugDetach         Code = 0x441
	DebugGetState       Code = 0x442
	DebugRun            Code = 0x443 // a Run
	DebugPause          Code = 0x444
	DebugSetBreakpoints Code = 0x445 // a list of Breakpoint
	DebugForget         Code = 0x446 // a Forget
	DebugQuery          Code = 0x447 // the id, and a Query
	DebugLogged         Code = 0x44d // a notice: Logged
	DebugChanged        Code = 0x44e // a notice: a DebugState
	DebugReply          Code = 0x44f // a DebugState, or to a Query an Answer

	ListNodes Code = 0x450
	Migrate   Code = 0x451 // a Move
	Drain     Code = 0x452 // a Move
	Moved     Code = 0x45e // the new id of a bus
	NodeList  Code = 0x45f // a list of Member
)

// Extension is the extension to which the code belongs, or 0.
func (c Code) Extension() Extension { return Extension(max(c, 0x3f0)-0x3f0) / 16 }

// unbounded stands for LMAX, which a multipart message may exceed.
const unbounded = math.MaxInt

type rule struct {
	min, max int
	reply    bool
}

var rules = map[Code]rule{
	Ping:              {0, 0, false},
	Pong:              {0, 16, true},
	SessionHello:      {22, 22, false},
	SessionTerminate:  {4, 12, false},
	GetExtensions:     {0, 0, false},
	GetOptions:        {0, 0, false},
	GetActive:         {0, 0, false},
	SetOptions:        {0, unbounded, false},
	ExtensionList:     {0, unbounded, true},
	OptionList:        {0, unbounded, true},
	ActiveList:        {0, unbounded, true},
	Ack:               {0, unbounded, true},
	DisableExtensions: {0, unbounded, false},
	EnableExtensions:  {0, unbounded, false},
	Echo:              {0, 16, false},
	StatusReply:       {9, 9 + maxString, true},

	GetObjects:     {0, 0, false},
	SyncAll:        {0, 0, false},
	GetClasses:     {0, 0, false},
	GetHierarchy:   {0, 0, false},
	CreateObject:   {4, unbounded, false},
	DeleteObject:   {4, 4, false},
	Attach:         {8, 8, false},
	Detach:         {8, 8, false},
	Start:          {4, 4, false},
	Stop:           {4, 4, false},
	AttachAt:       {16, 16, false},
	LoadObject:     {12, 12, false},
	LoadObjectICI:  {16, 16, false},
	ObjectMessage:  {6, unbounded, false}, // ICIClient subscribes with 6 bytes
	ChannelMessage: {8, unbounded, false},

	MemoryDelta16: {9, unbounded, false},
	MemoryDelta32: {11, unbounded, false},
	Memory16:      {8, unbounded, false},
	Memory24:      {9, unbounded, false},
	Memory32:      {10, unbounded, false},
	State:         {5, unbounded, false},
	State + 1:     {5, unbounded, false},
	State + 2:     {5, unbounded, false},
	StateAt:       {9, unbounded, false},
	StateAt + 1:   {9, unbounded, false},
	StateAt + 2:   {9, unbounded, false},
	GetState:      {8, 12, false},
	GetState + 1:  {8, 12, false},
	GetState + 2:  {8, 12, false},

	ObjectList:     {0, unbounded, true},
	ClassList:      {0, unbounded, true},
	HierarchyList:  {0, unbounded, true},
	ObjectCreated:  {8, 12, true},
	ObjectDeleted:  {4, 4, true},
	ObjectAttached: {20, 20, true},
	Started:        {4, 8, true},
	Stopped:        {4, 8, true},
	ObjectLoaded:   {20, 20, true},

	LoggedIn:      {0, unbounded, true},
	DeleteMachine: {4, 4, false},
	MachineList:   {0, unbounded, true},
	GetChecksum:   {4, MaxPayload, false},
	Checksum:      {8, 8, true},

	Upload:          {4, unbounded, false},
	StartRecording:  {4, 4, false},
	FinishRecording: {4, 4, false},
	Backup:          {8, 8, false},
	SnapshotList:    {0, unbounded, true},
	File:            {4, unbounded, true},

	DebugAttach:         {4, unbounded, false},
	DebugDetach:         {4, unbounded, false},
	DebugGetState:       {4, unbounded, false},
	DebugRun:            {4, unbounded, false},
	DebugPause:          {4, unbounded, false},
	DebugSetBreakpoints: {4, unbounded, false},
	DebugForget:         {4, unbounded, false},
	DebugQuery:          {4, unbounded, false},
	DebugLogged:         {0, unbounded, true},
	DebugChanged:        {0, unbounded, true},
	DebugReply:          {0, unbounded, true},

	Moved:    {4, 4, true},
	NodeList: {0, unbounded, true},
}

func (c Code) String() string { return fmt.Sprintf("0x%03x", uint16(c)) }

// IsReply reports whether the code is never a request, with or without R.
func (c Code) IsReply() bool { return rules[c].reply }

// IsMemory reports whether the code is one of the five memory encodings.
func (c Code) IsMemory() bool { return MemoryDelta16 <= c && c <= Memory32 }

// IsState reports whether the code carries state, with or without an offset.
func (c Code) IsState() bool { return State <= c && c <= StateAt+2 && c != State+3 }

func (c Code) checkLength(length int) error {
	if r, known := rules[c]; known && (length < r.min || length > r.max) {
		return FramingError(fmt.Sprintf("message %s cannot be %d bytes long", c, length))
	}
	return nil
}
