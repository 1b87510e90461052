// Package steady helps devices to implement bus.Pollable.
package steady

import "github.com/isicpud/isicpud/bus"

// If is the answer of SteadyUntil for a command that does not depend on the time.
func If(changesNothing bool) uint64 {
	if changesNothing {
		return bus.Never
	}
	return 0
}
