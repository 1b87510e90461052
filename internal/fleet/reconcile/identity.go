package reconcile

import "github.com/cespare/xxhash/v2"

// A Definition says where a machine came from. It is stored with the machine. That of a configured
// machine is a hash of its blueprint, which is all that a record of version 1 says of its entry.
type Definition uint64

const (
	// ByClient is the definition of a machine that a client made.
	ByClient Definition = 0
	// Retired is that of a machine that was once configured.
	Retired Definition = 1
	// Unbuilt is that of a bus with no parts, which lists a machine that could not be built.
	Unbuilt Definition = 2
)

// DefinitionOf is the definition of the configured machine that a text describes.
func DefinitionOf(description string) Definition {
	return max(Unbuilt+1, Definition(xxhash.Sum64String(description)))
}

func (d Definition) configured() bool { return d > Retired }

// MachineUUID is the uuid of a configured machine. It follows from the name, so that servers agree
// on it without asking.
func MachineUUID(name string) uint64 { return xxhash.Sum64String("machine " + name) }

// CardUUID is the uuid of a configured machine's first serial card.
func CardUUID(name string) uint64 { return xxhash.Sum64String("card " + name) }
