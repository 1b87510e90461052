package isa

import "fmt"

// A Version is an instruction set.
type Version uint8

// The instruction sets. Instruction is of the first, and Instruction11 of the second.
const (
	V17 Version = iota
	V11
)

// ParseVersion reads "1.7" or "1.1".
func ParseVersion(name string) (Version, error) {
	switch name {
	case "1.7":
		return V17, nil
	case "1.1":
		return V11, nil
	}
	return V17, fmt.Errorf("%q is not 1.7 or 1.1", name)
}

func (v Version) String() string {
	if v == V11 {
		return "1.1"
	}
	return "1.7"
}
