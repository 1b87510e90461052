package ram_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/ram"
)

func TestNoGuestSeesAnothersWords(t *testing.T) {
	for range 2 {
		var held []*[ram.Size]byte
		for range 300 {
			m := ram.New()
			require.True(t, *m == [ram.Size]byte{})
			m[0], m[0x8000], m[0xffff] = 1, 2, 3
			held = append(held, m)
		}
		for _, m := range held {
			ram.Free(m)
		}
	}
}

func TestAllThatWasWrittenIsUsed(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, m := range []*[ram.Size]byte{ram.New(), new([ram.Size]byte)} {
		var want [ram.Size]byte
		for range 60 {
			at := rng.IntN(ram.Size)
			m[at], want[at] = 1, 1
			var got [ram.Size]byte
			for offset, used := range ram.Used(m) {
				copy(got[offset:], used)
			}
			require.True(t, got == want)
		}
		ram.Clear(m)
		require.True(t, *m == [ram.Size]byte{})
	}
}
