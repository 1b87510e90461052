//go:build unix || windows

package codecache

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

const codeBytes = 1 << 16

// blank writes code that is never run.
func blank(steps []region.Step, _ uint32, _ func()) ([]byte, []int) {
	return make([]byte, codeBytes), slices.Repeat([]int{1}, len(steps))
}

var entry = region.Key{Instruction: isa.Encode(isa.SET, bus.A, isa.Literal)}

func program(variant uint16) *bus.Memory { return &bus.Memory{uint16(entry.Instruction), variant} }

func translate(c *Cache, variant uint16) *Translation {
	var sample region.Sample
	sample.Note(entry, true)
	t, _ := c.Do(region.NewRequest(program(variant), nil, sample)).Result()
	return t
}

func roomFor(translations int) *Cache { return New(blank, translations*codeBytes+codeBytes/2) }

func TestOnlyAMatchingTranslationIsFound(t *testing.T) {
	c := roomFor(3)
	first, second := translate(c, 1), translate(c, 2)
	for variant, want := range []*Translation{nil, first, second} {
		found := c.Find(&Search{Memory: program(uint16(variant))})
		require.True(t, found == want, "variant %d", variant)
	}
	require.Same(t, first, translate(c, 1))
}

func TestACandidateIsRuledOutCheaplyUntilItsCodeComesBack(t *testing.T) {
	candidate := &Candidate{Translation: translate(roomFor(1), 1)}
	try := func(variant uint16) (accepted bool, cost int) {
		search := Search{Memory: program(variant)}
		return search.Try(candidate), search.Cost
	}
	for range 2 {
		accepted, cost := try(2)
		require.False(t, accepted)
		require.Greater(t, cost, glanceCost)

		accepted, cost = try(3)
		require.False(t, accepted)
		require.Equal(t, 1, cost)

		accepted, _ = try(1)
		require.True(t, accepted)
	}
}

func TestAPinnedTranslationIsNeverEvicted(t *testing.T) {
	c := roomFor(2)
	pinned, idle := translate(c, 1), translate(c, 2)
	code := pinned.Pin()
	require.NotNil(t, translate(c, 3).Pin())
	require.Nil(t, idle.Pin())
	require.Len(t, code.Instructions(), codeBytes)

	require.Nil(t, translate(c, 4), "there is no room while both run")
	pinned.Unpin()
	require.NotNil(t, translate(c, 4))
	require.Nil(t, pinned.Pin())
	require.Nil(t, c.Find(&Search{Memory: program(1)}))
	require.False(t, (&Search{Memory: program(1)}).Try(&Candidate{Translation: pinned}))
	require.Equal(t, Stats{Made: 4, Evicted: 2, Bytes: c.Stats().Bytes}, c.Stats())
}

func TestPushingOutWhatIsInUseCostsMore(t *testing.T) {
	for _, inUse := range []bool{false, true} {
		c := roomFor(8)
		var all []*Translation
		for variant := range uint16(8) {
			all = append(all, translate(c, variant))
		}
		if inUse {
			for _, each := range all {
				each.Pin()
				each.Unpin()
			}
		}
		c.Earn(coldPerCredit * jobCost)
		translate(c, 8)
		require.Equal(t, !inUse, c.Reserve(0))
	}
}

func TestAFaultInTheBackendCostsOnlyTheTranslation(t *testing.T) {
	c := New(func([]region.Step, uint32, func()) ([]byte, []int) { panic("a mistake") }, codeBytes)
	require.Nil(t, translate(c, 1))
	require.EqualValues(t, 1, c.Stats().Failed)
	require.ErrorContains(t, c.Stats().LastFailure, "a mistake")
}
