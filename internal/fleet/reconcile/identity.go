package reconcile

import "github.com/cespare/xxhash/v2"

// A Definition says where a machine came from. It is stored with the machine. That of a configured
// machine is a hash of its blueprint, and so shows whether its entry has changed.
type Definition uint64

const (
	// ByClient is the definition of a machine that a client made.
	ByClient Definition = 0
	// retired is that of a machine that was once configured.
	retired Definition = 1
)

// DefinitionOf is the definition of the configured machine that a text describes.
func DefinitionOf(description string) Definition {
	return max(retired+1, Definition(xxhash.Sum64String(description)))
}

func (d Definition) configured() bool { return d > retired }

// MachineUUID is the uuid of a configured machine. It follows from the name, so that servers agree
// on it without asking.
func MachineUUID(name string) uint64 { return xxhash.Sum64String("machine " + name) }

// CardUUID is the uuid of a configured machine's first serial card.
func CardUUID(name string) uint64 { return xxhash.Sum64String("card " + name) }
