package imxp

import (
	"encoding/json"
	"fmt"
	"strconv"
	"time"
)

// The payloads of our extensions are JSON, so that they can grow.

// A UUID is 16 hex digits in JSON, whose numbers cannot hold it.
type UUID uint64

// MarshalText implements encoding.TextMarshaler.
func (u UUID) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%016x", uint64(u)), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (u *UUID) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 16, 64)
	*u = UUID(n)
	return err
}

// A Role is how much a session may do. Each includes those before it.
type Role string

// Roles.
const (
	RoleNone     Role = "none"
	RoleViewer   Role = "viewer"   // lists, reads and watches
	RoleOperator Role = "operator" // starts, stops, types, writes, debugs and changes disks
	RoleAdmin    Role = "admin"    // creates, deletes and rewires
)

// A Grant is what a session may do.
type Grant struct {
	Role Role `json:"role"`
	// Machines are the names to which the role is limited, with * for any text.
	// If there are none, it is not limited.
	Machines []string `json:"machines,omitempty"`
}

// A MachineQuery narrows a Listing.
type MachineQuery struct {
	Machine string `json:"machine,omitempty"` // one machine, by its name or the id of any part
	Search  string `json:"search,omitempty"`  // text in the name
	Offset  int    `json:"offset,omitempty"`
	Limit   int    `json:"limit,omitempty"` // 0 for all
	// Explain asks for the Notes of the one machine that Machine names.
	Explain bool `json:"explain,omitempty"`
}

// A Listing is the payload of MachineList.
type Listing struct {
	Machines []Machine `json:"machines"`
	Total    int       `json:"total"`           // that match, on every page
	Loose    []Part    `json:"loose,omitempty"` // the parts in no machine, for an empty query
	// Notes and Errors are about the program given to CreateMachine. If there are
	// errors, there is no machine.
	Notes  []string      `json:"notes,omitempty"`
	Errors []SourceError `json:"errors,omitempty"`
}

// A Machine is a bus and its parts.
type Machine struct {
	ID         uint32  `json:"id"`
	UUID       UUID    `json:"uuid"`
	Name       string  `json:"name"`
	Node       string  `json:"node,omitempty"` // in a cluster
	State      string  `json:"state"`          // stopped, running, paused or faulted
	Fault      string  `json:"fault,omitempty"`
	Rate       uint32  `json:"rate"` // in Hz, or 0 for as fast as it goes
	ActualRate float64 `json:"actual_rate"`
	Cycles     uint64  `json:"cycles"`
	Parts      []Part  `json:"parts"`
	Links      []Link  `json:"links,omitempty"`
	// Cause says why the configuration has stopped the machine, or could not be applied to it.
	Cause string `json:"cause,omitempty"`
	Kept  []Kept `json:"kept,omitempty"` // oldest first
	// CPU is "1.1" for that version, and otherwise empty.
	CPU string `json:"cpu,omitempty"`
	// Notes say what the program seems to want, if its screen has stayed blank or it has faulted.
	// They are for people to read, and are there only if the query asked to Explain.
	Notes []string `json:"notes,omitempty"`
}

// Kept is a disk or a memory that a change to the configuration has displaced from its machine.
// It comes back when the change is undone, and its id can be deleted.
type Kept struct {
	Part
	Since time.Time `json:"since"`
	Why   string    `json:"why"`
}

// A Link is a serial cable from a card's port.
type Link struct {
	Card   uint32 `json:"card"`
	Port   int32  `json:"port"`
	To     uint32 `json:"to"` // a card or an exchange, or 0 if that is not on this server
	ToPort int32  `json:"to_port"`
}

// A Part is one object.
type Part struct {
	ID    uint32  `json:"id"`
	UUID  UUID    `json:"uuid"`
	Class ClassID `json:"class"`
	Kind  string  `json:"kind"` // such as memory, cpu, lem or disk
	Up    uint32  `json:"up,omitempty"`
	Point int32   `json:"point"`
	Image string  `json:"image,omitempty"` // the name of a disk's file, if it has one
}

// Part returns the machine's first part of one of these kinds.
func (m *Machine) Part(kinds ...string) (Part, error) {
	for _, part := range m.Parts {
		for _, kind := range kinds {
			if part.Kind == kind {
				return part, nil
			}
		}
	}
	return Part{}, Errorf(ErrPrerequisite, "the machine has no %s", kinds[0])
}

// DeviceKind is the kind of the part at a hardware index, or "".
func (m *Machine) DeviceKind(index int) string {
	for _, part := range m.Parts {
		if part.Up == m.ID && int(part.Point) == index+1 {
			return part.Kind
		}
	}
	return ""
}

// A MachineSpec is the payload of CreateMachine. Its fields are those of a machine
// in the configuration.
type MachineSpec struct {
	Name string `json:"name,omitempty"`
	// Program is an image, hex words or source. File is its name, whose extension
	// helps to say which.
	Program []byte `json:"program"`
	File    string `json:"file,omitempty"`
	// Map is the symbols and source lines of an image, as "isicpud asm --map" writes them.
	Map     json.RawMessage `json:"map,omitempty"`
	Endian  string          `json:"endian,omitempty"`
	Dialect string          `json:"dialect,omitempty"`
	CPU     string          `json:"cpu,omitempty"`
	Rate    *uint32         `json:"rate,omitempty"`
	Devices []string        `json:"devices"` // nil for the defaults
	IDs     string          `json:"ids,omitempty"`
	Legacy  bool            `json:"legacy,omitempty"`
	Lenient bool            `json:"lenient,omitempty"`
	Debug   bool            `json:"debug,omitempty"`
	Strict  bool            `json:"strict,omitempty"`
	// Stopped leaves the machine for the client to start, as when it has put disks in.
	Stopped bool `json:"stopped,omitempty"`
}

// A SourceError is a mistake in assembly source.
type SourceError struct {
	File   string `json:"file"`
	Line   int    `json:"line"`
	Column int    `json:"column"`
	Cause  string `json:"cause"`
}

// A Snapshot labels one that a server keeps.
type Snapshot struct {
	Machine string    `json:"machine"` // its name, or its uuid if it has none
	Name    string    `json:"name"`
	UUID    UUID      `json:"uuid"` // loads a copy, with the class of a bus
	Time    time.Time `json:"time"`
	Bytes   int       `json:"bytes"`
}

// A SnapshotRequest is the payload of each request about snapshots.
type SnapshotRequest struct {
	Machine string `json:"machine,omitempty"`
	// Name picks one of the machine's snapshots. Without it, a request that needs a
	// snapshot uses the session's upload if Uploaded is set, or else the machine as it is now.
	Name     string `json:"name,omitempty"`
	Uploaded bool   `json:"uploaded,omitempty"`
	As       string `json:"as,omitempty"` // the name of a clone
}

// A Member is a node of a cluster.
type Member struct {
	Name      string `json:"name"`
	Machines  int    `json:"machines"`
	CycleRate uint64 `json:"cycle_rate"` // the sum of their rates
	Down      bool   `json:"down,omitempty"`
	Draining  bool   `json:"draining,omitempty"`
	Full      bool   `json:"full,omitempty"` // at a limit, or overloaded
	// Load is the share of its Cores that its machines want, as measured. It is above 1 if they want more.
	Load  float64 `json:"load,omitempty"`
	Cores int     `json:"cores,omitempty"` // 0 from a node that does not measure its load
}

// State is down, draining, full or up.
func (m Member) State() string {
	switch {
	case m.Down:
		return "down"
	case m.Draining:
		return "draining"
	case m.Full:
		return "full"
	}
	return "up"
}

// A Move is the payload of Migrate and of Drain.
type Move struct {
	Machine string `json:"machine,omitempty"`
	Node    string `json:"node,omitempty"` // where to, or which to drain
	Undo    bool   `json:"undo,omitempty"` // of a drain
}
