// Package demo is the program that the daemon runs when it is given no other.
package demo

import (
	_ "embed"

	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// Name is the demo machine's name.
const Name = "demo"

//go:embed demo.dasm
var source []byte

// Program assembles the demo.
func Program() (*asm.Program, error) { return asm.Assemble("demo.dasm", source, asm.Options{}) }
