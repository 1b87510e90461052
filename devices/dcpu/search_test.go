package dcpu

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
)

func TestASearchNotesEveryStore(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	mem, before := new(bus.Memory), new(bus.Memory)
	for i := range mem {
		mem[i] = uint16(rng.Uint32())
	}
	*before = *mem
	for word := range bus.MemoryWords {
		b, c := bus.New(), new(CPU)
		b.Memory = mem
		for i := range c.Reg {
			c.Reg[i] = uint16(rng.Uint32())
		}
		mem[c.Reg[bus.PC]], before[c.Reg[bus.PC]] = uint16(word), uint16(word)
		if word%3 == 0 {
			mem[c.Reg[bus.IA]], before[c.Reg[bus.IA]] = uint16(word), uint16(word)
			b.Interrupt(1)
		}
		c.search.begin(c, b)
		c.search.follow(c, b, 1)
		for _, changed := range c.search.changed {
			mem[changed.address] = changed.value
		}
		if *mem != *before {
			require.Failf(t, "a store went unnoticed", "word %04x", word)
		}
	}
}
