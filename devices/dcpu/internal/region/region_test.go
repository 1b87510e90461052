package region

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// plan takes every instruction of a source to have run, from an entry at 0.
func plan(t *testing.T, base *Source, source string) *Region {
	p, err := asm.Assemble("test.dasm", []byte(source), asm.Options{})
	require.NoError(t, err)
	mem := new(bus.Memory)
	mem.Write(0, p.Words)
	var sample Sample
	for pc := 0; pc < len(p.Words); pc += isa.Instruction(mem[pc]).Words() {
		sample.Note(Key{uint16(pc), isa.Instruction(mem[pc])}, pc == 0)
	}
	return NewRequest(mem, base, sample).Build(func() {})
}

func kinds(r *Region) (all []Kind) {
	for _, step := range r.Steps {
		all = append(all, step.Kind)
	}
	return all
}

func TestALoopHasOneBranchAndOneCharge(t *testing.T) {
	r := plan(t, nil, "again: ADD A, 1 \n SUB B, 1 \n IFN B, 0 \n SET PC, again \n SET PC, POP")
	require.Equal(t, []Kind{Execute, Execute, Test, Compute}, kinds(r))
	add, sub, test, leave := r.Steps[0], r.Steps[1], r.Steps[2], r.Steps[3]
	require.Equal(t, 8, add.Need, "the way out is longer than the lap")
	require.Equal(t, []int{0, 0, 7, 0}, []int{add.Next.Charge, sub.Next.Charge, test.Branch.Charge, test.Next.Charge})
	require.True(t, test.BranchOnPass)
	require.Zero(t, leave.Owed, "skipping the jump takes as long as taking it")
	require.Equal(t, []bool{true, false}, []bool{add.DeadEX, sub.DeadEX})
}

func TestAWordThatIsStoredToIsNotFixed(t *testing.T) {
	r := plan(t, nil, "SET A, 1000 \n opcode: ADD B, 1 \n ADD [1], 1 \n XOR [opcode], 1 \n SET PC, POP")
	require.Equal(t, []Kind{Execute, Expect, Execute, Execute, Execute, Compute, Untraced}, kinds(r))
	require.False(t, r.Steps[0].Words[0].Fixed)
}

func TestAPatchIsToldFromAnotherProgram(t *testing.T) {
	base := plan(t, nil, "SET A, 1000 \n ADD B, 1 \n ADD C, 1 \n ADD X, 1 \n SET PC, POP").Source

	patched := plan(t, base, "SET A, 2000 \n SUB B, 1 \n ADD C, 1 \n ADD X, 1 \n SET PC, POP").Source
	require.Equal(t, []uint16{1, 2}, patched.changing)
	require.True(t, patched.Includes(base))

	replaced := plan(t, base, "SET A, 2000 \n SUB B, 1 \n SUB C, 1 \n SUB X, 1 \n SET PC, POP").Source
	require.Empty(t, replaced.changing)
	require.Equal(t, 5, replaced.Instructions())
}

func TestAPatchIsLearntThoughOtherCodeWasLoadedToo(t *testing.T) {
	system := func(operand int, op string) string {
		return fmt.Sprintf(`
			JSR program
			SET [variable], %[1]d
			SET PC, 0
		variable: DAT 0
		program: %[2]s A, 1
			%[2]s B, 1
			%[2]s C, 1
			SET PC, POP`, operand, op)
	}
	base := plan(t, nil, system(1000, "ADD")).Source
	next := plan(t, base, system(2000, "SUB")).Source
	require.Equal(t, []uint16{2}, next.changing)
	require.Equal(t, []uint16{2}, plan(t, next, system(2000, "XOR")).Source.changing, "it is passed on")
}

func TestNoEntryBypassesTheCheckOfAChangingWord(t *testing.T) {
	for length := range 2 * LongestStretch {
		r := plan(t, nil, "XOR [opcode], 1 \n opcode: ADD B, 1 \n"+strings.Repeat("SET A, B \n", length)+"SET PC, POP")
		require.Equal(t, []Kind{Execute, Expect, Execute}, kinds(r)[:3])
		require.False(t, r.Steps[2].Entry)
		require.Less(t, r.Steps[0].Need, LongestStretch+8)
	}
}

// An instruction that memory no longer has would take other words for its own, and could store anywhere.
func TestTheNextWordsOfAChangingWordAreNotFixed(t *testing.T) {
	r := plan(t, nil, "XOR [opcode], 1 \n opcode: ADD [0x8000], 1000 \n SET PC, POP")
	require.Equal(t, [2]Word{}, r.Steps[2].Words)
}
