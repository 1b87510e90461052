package speed

import (
	"testing"

	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

// BenchmarkSystemInstructions times one turn of a loop around each kind of instruction that
// the engines leave to the CPU. The loop counts in X and Y, so it is never a wait.
func BenchmarkSystemInstructions(b *testing.B) {
	for _, c := range []struct {
		name, body string
		cycles     uint64
	}{
		{"nothing", "", 0},
		{"HWI", "HWI 0", 4},
		{"IAQ", "IAQ 0", 2},
		{"INT+RFI", "INT 1", 7},
	} {
		b.Run(c.name, func(b *testing.B) {
			const loopCycles = 5
			source := "IAS handler \n SET A, 1 \n again: " + c.body + "\n ADD X, 1 \n ADD Y, EX \n SET PC, again \n handler: RFI"
			g := guest.New(b, source, &keyboard.Keyboard{}, &clock.Clock{})
			g.CPU.Engine, _ = dcpu.NewEngine("")
			b.ResetTimer()
			g.For(uint64(b.N) * (loopCycles + c.cycles))
		})
	}
}
