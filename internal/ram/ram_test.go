package ram_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/ram"
)

func TestNoGuestSeesAnothersWords(t *testing.T) {
	for range 2 {
		var held []*bus.Memory
		for range 300 {
			m := ram.New()
			require.True(t, *m == bus.Memory{})
			m[0], m[0x8000], m[0xffff] = 1, 2, 3
			held = append(held, m)
		}
		for _, m := range held {
			ram.Free(m)
		}
	}
}
