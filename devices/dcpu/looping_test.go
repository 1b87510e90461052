package dcpu

import (
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// A looper writes random programs that stay in their own code for long enough to be translated,
// unlike those of randomProgram, which soon wreck themselves.
type looper struct {
	rng     *rand.Rand
	mem     *bus.Memory
	pc      uint16
	starts  []uint16 // of instructions
	words   []uint16 // the addresses of next words that may be patched
	targets []uint16 // next words that are to be given the start of an instruction
	patches []uint16 // and those to be given the address of any word of code
}

func loopingProgram(seed uint64) *bus.Memory {
	rng := rand.New(rand.NewPCG(seed, 3))
	size := 8 << rng.IntN(6)
	origin := []uint16{16, 16, 0xfe0, 0x7000, uint16(-size)}[rng.IntN(5)]
	l := &looper{rng: rng, mem: new(bus.Memory), pc: origin}
	for range size {
		l.statement(seed%4 != 0)
	}
	l.emit(isa.SET, isa.PC, isa.Literal, origin)
	handler := l.pc
	l.arithmetic()
	l.emit(isa.RFI, 0, bus.A)
	boot := l.pc
	l.emit(isa.IAS, 0, isa.Literal, handler)
	l.emit(isa.SET, isa.SP, isa.Literal, 0xc000)
	l.emit(isa.SET, bus.B, isa.Literal, 1)
	l.emit(isa.HWI, 0, isa.Literal, 0)
	l.emit(isa.SET, bus.A, isa.Literal, 2)
	l.emit(isa.HWI, 0, isa.Literal, 0)
	l.emit(isa.SET, isa.PC, isa.Literal, origin)
	for _, word := range l.targets {
		l.mem[word] = l.starts[rng.IntN(len(l.starts))]
	}
	for _, word := range l.patches {
		among := [][]uint16{l.words, l.words, l.starts}[rng.IntN(3)]
		l.mem[word] += among[rng.IntN(len(among))]
	}
	l.mem[bootWord] = boot
	return l.mem
}

const bootWord = 0xe000

func (l *looper) emit(op isa.Op, b, a isa.Operand, words ...uint16) (last uint16) {
	l.mem[l.pc] = uint16(isa.Encode(op, b, a))
	l.mem.Write(l.pc+1, words)
	l.pc += 1 + uint16(len(words))
	return l.pc - 1
}

// random emits op with any operands but PC.
func (l *looper) random(op isa.Op) {
	b, a := isa.PC, isa.Operand(l.rng.IntN(64))
	for b == isa.PC || b == isa.SP && l.rng.IntN(4) > 0 {
		b = isa.Operand(l.rng.IntN(8 << (2 * l.rng.IntN(2))))
	}
	var words []uint16
	if a.HasWord() {
		words = append(words, edgyWord(l.rng))
	}
	if b.HasWord() {
		words = append(words, 0x4000+uint16(l.rng.IntN(16)))
	}
	if last := l.emit(op, b, a, words...); len(words) > 0 {
		l.words = append(l.words, last)
	}
}

func (l *looper) arithmetic() {
	ops := []isa.Op{isa.SET, isa.ADD, isa.SUB, isa.ADX, isa.SBX, isa.STI, isa.STD, isa.SET + isa.Op(l.rng.IntN(15))}
	l.random(ops[min(l.rng.IntN(2*len(ops)), len(ops)-1)])
}

func (l *looper) tests() {
	for more := true; more; more = l.rng.IntN(3) == 0 {
		l.random(isa.IFB + isa.Op(l.rng.IntN(8)))
	}
}

func (l *looper) statement(rewrites bool) {
	l.starts = append(l.starts, l.pc)
	register := isa.Operand(l.rng.IntN(8))
	switch kind := l.rng.IntN(40); {
	case kind < 6:
		l.tests()
		l.arithmetic()
	case kind < 9:
		l.tests()
		l.targets = append(l.targets, l.emit(isa.SET, isa.PC, isa.Literal, 0))
	case kind == 9: // a call to just after the jump that follows it
		l.emit(isa.JSR, 0, isa.Literal, l.pc+4)
		over := l.emit(isa.ADD, isa.PC, isa.Literal, 0)
		l.emit(isa.ADX, register, isa.EX)
		l.emit(isa.SET, isa.PC, isa.Stack)
		l.mem[over] = l.pc - over - 1
	case kind == 10:
		l.targets = append(l.targets, l.emit(isa.SET, register, isa.Literal, 0))
		l.tests()
		l.emit([]isa.Op{isa.SET, isa.JSR, isa.STI}[l.rng.IntN(3)], isa.PC, register)
	case kind == 11:
		l.emit([]isa.Op{isa.INT, isa.HWN, isa.IAG}[l.rng.IntN(3)], 0, isa.Operand(l.rng.IntN(16)))
	case kind == 14:
		l.emit(isa.IAG, 0, register)
		l.emit(isa.IAS, 0, isa.Literal, 0)
		l.emit(isa.SET, isa.Stack, register)
		l.emit(isa.IAS, 0, isa.Stack)
	case kind == 12:
		l.emit(isa.IAQ, 0, isa.Literal, 1)
		l.arithmetic()
		l.emit(isa.IAQ, 0, isa.Literal, 0)
	case kind == 13 && rewrites:
		l.patch(register)
	default:
		l.arithmetic()
	}
}

// patch flips a bit of code, directly or through a pointer, and perhaps only now and then.
func (l *looper) patch(pointer isa.Operand) {
	l.words = append(l.words, l.pc+1)
	l.patches = append(l.patches, l.emit(isa.SET, pointer, isa.Literal, 0))
	if l.rng.IntN(2) == 0 {
		l.emit(isa.IFC, (pointer+1)%8, isa.Literal, 0xff)
	}
	bit := []uint16{0, 1, 0x20, 0x400}[l.rng.IntN(4)]
	if l.rng.IntN(2) == 0 {
		l.emit(isa.XOR, isa.Indirect+pointer, isa.Literal, bit)
	} else {
		l.patches = append(l.patches, l.emit(isa.XOR, isa.Absolute, isa.Literal, bit, 0))
	}
}

// twins are the same machine on the portable engine and on another.
type twins struct {
	cpus  [2]CPU
	buses [2]*bus.Bus
}

func newTwins(engine Engine, mem *bus.Memory) *twins {
	w := new(twins)
	for i := range w.buses {
		b := bus.New()
		b.Memory, b.Hz = new(*mem), 40_000
		b.SetDevices([]bus.Device{&clock.Clock{}})
		w.buses[i] = b
		w.cpus[i].Lenient = true
		w.cpus[i].Reg[bus.PC] = mem[bootWord]
	}
	w.cpus[1].Engine = engine
	return w
}

// write changes a word from outside.
func (w *twins) write(address, value uint16) {
	for i, b := range w.buses {
		b.Memory[address] = value
		w.cpus[i].Disturb()
	}
}

// run goes on for some cycles in random slices, and reports whether the two were alike after each.
func (w *twins) run(t *testing.T, rng *rand.Rand, cycles uint64) bool {
	b := w.buses[0]
	for end := b.Cycles + cycles; b.Cycles < end && w.cpus[0].Fault() == nil; {
		until := b.Cycles + 1 + rng.Uint64N(1<<rng.IntN(13))
		var states [2][]byte
		for i, b := range w.buses {
			w.cpus[i].Resume(b, until)
			states[i] = bus.Save(bus.Save(nil, b, &w.cpus[i]), b, b)
		}
		if !assert.Equal(t, states[0], states[1], "at cycle %d", b.Cycles) {
			return false
		}
	}
	return assert.True(t, *b.Memory == *w.buses[1].Memory, "memory differs at cycle %d", b.Cycles)
}

func TestTranslatedCodeIsExactAtEverySlice(t *testing.T) {
	engine := HastyEngine(t)
	var translated, worked uint64
	for seed := range uint64(300) {
		w := newTwins(engine, loopingProgram(seed))
		require.True(t, w.run(t, rand.New(rand.NewPCG(seed, 4)), 30_000), "seed %d", seed)
		translated += w.cpus[1].Translated()
		worked += w.buses[1].Cycles - w.cpus[1].Waited()
	}
	require.Greater(t, translated, worked/3)
}

// diverge runs a machine while changing its code from outside now and then, in a way of its own.
func diverge(t *testing.T, engine Engine, program *bus.Memory, seed uint64, rounds int) (translated uint64) {
	rng := rand.New(rand.NewPCG(seed, 5))
	w := newTwins(engine, program)
	w.cpus[0].Reg[bus.X] = uint16(seed)
	w.cpus[1].Reg[bus.X] = uint16(seed)
	for range rounds {
		if !w.run(t, rng, 3000) {
			t.Errorf("seed %d", seed)
			break
		}
		if rng.IntN(3) == 0 {
			address := w.cpus[0].Reg[bus.PC] + uint16(rng.IntN(8))
			w.write(address, program[address]^uint16(rng.IntN(2))<<rng.IntN(12))
		}
		runtime.Gosched() // for the translator
	}
	return w.cpus[1].Translated()
}

func TestMachinesShareDivergeAndAreEvictedWhileOthersRun(t *testing.T) {
	const limit = 1 << 20
	engine := CrowdedEngine(t, limit)
	var workers sync.WaitGroup
	var translated [4]uint64
	for worker := range uint64(len(translated)) {
		workers.Go(func() {
			for seed := uint64(0); !t.Failed() && (seed < 24 || engine.Translations().Evicted < 50); seed++ {
				translated[worker] += diverge(t, engine, loopingProgram(seed), 100*seed+worker, 12)
				assert.LessOrEqual(t, engine.Translations().Bytes, int64(limit))
			}
		})
	}
	workers.Wait()
	require.NotContains(t, translated, uint64(0))
}

// FuzzTranslation lays bytes over a random program's code, and runs two machines on it.
func FuzzTranslation(f *testing.F) {
	for seed := range uint64(8) {
		f.Add(seed, uint8(seed), []byte{})
	}
	f.Add(uint64(1), uint8(0), []byte{0x62, 0x88, 0x01, 0x73, 0x83, 0x8b})
	engine := HastyEngine(f)
	f.Fuzz(func(t *testing.T, seed uint64, back uint8, code []byte) {
		program := loopingProgram(seed)
		at := program[bootWord] - uint16(back) - uint16(len(code)/2)
		for i := range len(code) / 2 {
			program[at+uint16(i)] = uint16(code[2*i]) | uint16(code[2*i+1])<<8
		}
		diverge(t, engine, program, seed, 4)
		diverge(t, engine, program, seed+1, 4)
		require.NoError(t, engine.Translations().LastFailure)
	})
}
