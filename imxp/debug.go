package imxp

import (
	"encoding/json"
	"fmt"
)

// DebugOptions are the JSON of DebugAttach.
type DebugOptions struct {
	// Map replaces the symbols and source lines that the server has.
	Map json.RawMessage `json:"map,omitempty"`
}

// A RunMode says where a Run is going.
type RunMode string

// Run modes.
const (
	Continue  RunMode = "continue"
	StepIn    RunMode = "step"   // one instruction
	StepOver  RunMode = "next"   // the same, but through a call or an interrupt
	StepOut   RunMode = "finish" // until the routine or handler returns
	RunTo     RunMode = "until"  // to At
	StepBack  RunMode = "back"
	Reverse   RunMode = "reverse"    // back to a breakpoint or watchpoint
	LastWrite RunMode = "last-write" // back to just before At was written
	Resume    RunMode = "resume"     // on with the run that a bound or a pause ended
)

// A Run sets a machine going under the debugger. A bound of 0 is none.
type Run struct {
	Mode  RunMode `json:"mode"`
	At    string  `json:"at,omitempty"`    // an expression, or FILE:LINE
	Count int     `json:"count,omitempty"` // of steps
	// Entry is for the first run after a reset. A breakpoint at PC then ends it at once, unless that
	// has a Condition or a Skip. Any other run passes over the breakpoints that it starts from.
	Entry bool `json:"entry,omitempty"`

	Cycles       uint64 `json:"cycles,omitempty"`
	Milliseconds uint32 `json:"milliseconds,omitempty"`
	// Hits has the run go on past breakpoints and watchpoints until so many would have
	// stopped it.
	Hits int `json:"hits,omitempty"`
}

// A Trigger is what a Breakpoint waits for.
type Trigger string

// Triggers. All but the first make a watchpoint.
const (
	OnExecute Trigger = "execute"
	OnRead    Trigger = "read"
	OnWrite   Trigger = "write"
	OnAccess  Trigger = "access"
)

// A Breakpoint stops a run.
type Breakpoint struct {
	ID        int     `json:"id,omitempty"` // given by the server; send it back to keep the count of hits
	Trigger   Trigger `json:"trigger"`
	At        string  `json:"at"`              // an expression, or FILE:LINE
	Words     int     `json:"words,omitempty"` // that a watchpoint covers; at least 1
	Condition string  `json:"condition,omitempty"`
	Skip      int     `json:"skip,omitempty"` // hits that do not stop

	// Set by the server. One with an Error never stops.
	Hits     int      `json:"hits"`
	Location Location `json:"location"`
	Error    string   `json:"error,omitempty"`
}

// A Location is an address, and all that is known of it.
type Location struct {
	Address uint16   `json:"address"`
	Label   string   `json:"label,omitempty"`  // the nearest at or before it
	Offset  uint16   `json:"offset,omitempty"` // from that
	Code    string   `json:"code"`             // disassembled
	Words   []uint16 `json:"words"`
	File    string   `json:"file,omitempty"`
	Line    int      `json:"line,omitempty"`
	Source  string   `json:"source,omitempty"`
}

// Name is such as "print+3", or else the address.
func (l Location) Name() string {
	switch {
	case l.Label == "":
		return fmt.Sprintf("0x%04x", l.Address)
	case l.Offset == 0:
		return l.Label
	}
	return fmt.Sprintf("%s+%d", l.Label, l.Offset)
}

// A StopReason is why a run ended.
type StopReason string

// Reasons to stop.
const (
	StopPause      StopReason = "pause"
	StopArrived    StopReason = "arrived" // where the mode says
	StopBreakpoint StopReason = "breakpoint"
	StopWatchpoint StopReason = "watchpoint"
	StopBRK        StopReason = "brk"
	StopFault      StopReason = "fault"
	StopCycles     StopReason = "cycles"
	StopTime       StopReason = "time"
	StopHits       StopReason = "hits"
	StopHistory    StopReason = "history" // it goes back no further
	StopChanged    StopReason = "changed" // the machine was reset, restored or rewired
	StopStopped    StopReason = "stopped" // or stopped, or deleted
)

// A DebugState is how a machine stands under the debugger.
type DebugState struct {
	Machine uint32 `json:"machine"`
	// Serial grows each time that a run starts or ends, or the machine is changed.
	Serial  int        `json:"serial"`
	Running bool       `json:"running"`
	Reason  StopReason `json:"reason,omitempty"`
	Fault   string     `json:"fault,omitempty"`
	Hit     int        `json:"hit,omitempty"` // the id of a breakpoint
	Access  *Access    `json:"access,omitempty"`

	// The machine can go back as far as Earliest. It is in its past while Cycles is less
	// than Present, and Ahead is what it has done outside itself between the two.
	Cycles   uint64  `json:"cycles"`
	Earliest uint64  `json:"earliest"`
	Present  uint64  `json:"present"`
	Ahead    Effects `json:"ahead"`

	Registers   map[string]uint16 `json:"registers"`
	Halted      bool              `json:"halted"`
	Queueing    bool              `json:"queueing"`
	Interrupts  []uint16          `json:"interrupts"`
	Stack       []Location        `json:"stack"` // PC, and then each caller
	Devices     []DeviceState     `json:"devices"`
	Breakpoints []Breakpoint      `json:"breakpoints"`
}

// An Access is what set off a watchpoint.
type Access struct {
	Address uint16 `json:"address"`
	Write   bool   `json:"write"`
	Value   uint16 `json:"value"` // as it is now
	// By is "cpu", "interrupt", "device" or "client". From is the instruction, for the first.
	By   string    `json:"by"`
	From *Location `json:"from,omitempty"`
}

func (a Access) String() string {
	verb, by := "read", map[string]string{"interrupt": "an interrupt", "device": "a device", "client": "a client"}[a.By]
	if a.Write {
		verb = "write"
	}
	if a.From != nil {
		by = fmt.Sprintf("%s at %s", a.From.Code, a.From.Name())
	}
	return fmt.Sprintf("a %s of [0x%04x] by %s; it now holds 0x%04x", verb, a.Address, by, a.Value)
}

// Effects are what going back cannot undo.
type Effects struct {
	DiskWrites  int `json:"disk_writes"`
	SerialWords int `json:"serial_words"` // sent or received
	DeviceCalls int `json:"device_calls"` // to external devices
}

func (e Effects) String() string {
	if e.DeviceCalls > 0 {
		return fmt.Sprintf("%d disk writes, %d serial words and %d calls to external devices", e.DiskWrites, e.SerialWords, e.DeviceCalls)
	}
	return fmt.Sprintf("%d disk writes and %d serial words", e.DiskWrites, e.SerialWords)
}

// A DeviceState is a device's run state, in words.
type DeviceState struct {
	Index int      `json:"index"`
	State []uint16 `json:"state"`
	Due   uint64   `json:"due,omitempty"` // the cycle of its next event
}

// A Logged is operands of LOG, in order.
type Logged struct {
	Machine uint32   `json:"machine"`
	Values  []uint16 `json:"values"`
	Dropped int      `json:"dropped,omitempty"` // that came after these, too fast to send
}

// String is whole lines.
func (l Logged) String() string {
	var lines []byte
	for _, value := range l.Values {
		lines = fmt.Appendf(lines, "LOG 0x%04x %d\n", value, value)
	}
	if l.Dropped > 0 {
		lines = fmt.Appendf(lines, "LOG: %d more were too many to show\n", l.Dropped)
	}
	return string(lines)
}

// A Query is the JSON of DebugQuery. Set one of its first five fields.
type Query struct {
	// Evaluate is an expression. With Assign, its value is stored in that register or [address].
	Evaluate string `json:"evaluate,omitempty"`
	// Disassemble is an expression or FILE:LINE, from which to give Count instructions.
	// The first Before of them precede it.
	Disassemble string `json:"disassemble,omitempty"`
	Trace       int    `json:"trace,omitempty"` // this many of the instructions that led here
	Map         bool   `json:"map,omitempty"`
	// Profile is "start", "read" for the cycles since then in pprof's format, or "stop".
	Profile string `json:"profile,omitempty"`

	Assign string `json:"assign,omitempty"`
	Count  int    `json:"count,omitempty"`
	Before int    `json:"before,omitempty"`
}

// An Answer has the field that a Query asked for.
type Answer struct {
	Value   uint16          `json:"value"`
	Code    []Location      `json:"code,omitempty"`
	Trace   []Traced        `json:"trace,omitempty"`
	Map     json.RawMessage `json:"map,omitempty"`
	Profile []byte          `json:"profile,omitempty"`
}

// A Traced is an instruction, and the registers before it ran.
type Traced struct {
	Location
	Cycles    uint64     `json:"cycles"`
	Registers [12]uint16 `json:"registers"` // A B C X Y Z I J PC SP EX IA
}

// A Forget is the JSON of DebugForget, which makes a machine's past its present.
type Forget struct {
	Force bool `json:"force,omitempty"` // even if there are Effects ahead
}
