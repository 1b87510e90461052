package debug_test

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/debug"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/objects"
)

func ok[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A rig is a machine that runs as fast as it goes, paused under a debugger at cycle 0.
type rig struct {
	*debug.Debugger
	registry *objects.Registry
	id       uint32
	stops    chan imxp.DebugState
	symbols  map[string]uint16
	tb       testing.TB
}

func newRig(tb testing.TB, source string, devices ...string) *rig {
	engine, _ := dcpu.NewEngine("")
	p := ok(asm.Assemble("test.dasm", []byte(source), asm.Options{}))
	r := &rig{registry: objects.New(objects.Options{Workers: 1, Engine: engine}), stops: make(chan imxp.DebugState, 64), symbols: p.Symbols, tb: tb}
	r.id = ok(r.registry.Build(objects.Blueprint{ROM: p.Words, Map: p.Map(), Devices: devices, Debug: true}))
	described := ok(r.registry.Machine(r.id))
	for _, kind := range []string{"floppy", "hmd"} {
		if drive, err := described.Part(kind); err == nil {
			ok(r.registry.Attach(imxp.Attachment{A: drive.ID, B: ok(r.registry.Create(imxp.ClassDisk, nil, ""))}))
		}
	}
	r.Debugger = ok(debug.New(r.id, p.Map(), imxp.DebugOptions{}, debug.Listener{
		Changed: func(s imxp.DebugState) { r.stops <- s }, Logged: func(imxp.Logged) {},
	}))
	require.NoError(tb, r.registry.Tap(r.id, func(m *machine.Machine, _ func() []byte) machine.Tap { return r.Attach(m) }))
	tb.Cleanup(func() {
		r.Detach()
		require.NoError(tb, r.registry.Close())
	})
	return r
}

func (r *rig) run(run imxp.Run) imxp.DebugState {
	before := ok(r.State())
	ok(r.Run(run))
	stop := <-r.stops
	require.Greater(r.tb, stop.Serial, before.Serial, "an earlier stop was left unread: %s", stop.Reason)
	return stop
}

func (r *rig) do(mode imxp.RunMode) imxp.DebugState { return r.run(imxp.Run{Mode: mode}) }

func (r *rig) drive(use func(*machine.Machine)) {
	require.NoError(r.tb, r.registry.Drive(r.id, func(m *machine.Machine) error { use(m); return nil }))
}

func (r *rig) digest() (digest uint64) {
	r.drive(func(m *machine.Machine) { digest = m.Digest() })
	return digest
}

func (r *rig) expect(s imxp.DebugState, reason imxp.StopReason, names ...string) {
	r.tb.Helper()
	var stack []string
	for _, l := range s.Stack {
		stack = append(stack, l.Name())
	}
	require.Equal(r.tb, reason, s.Reason, stack)
	require.Equal(r.tb, names, stack)
}

func TestStepsForwardAndBackRestoreTheExactState(t *testing.T) {
	t.Parallel()
	var handled atomic.Int64
	t.Cleanup(func() { // which comes after the subtests
		require.Positive(t, handled.Load(), "no step entered the handler")
	})
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			rng := rand.New(rand.NewPCG(seed, 0))
			r := newRig(t, guest.Hammer, guest.HammerDevices()...)
			for range 12 {
				r.run(imxp.Run{Mode: imxp.Continue, Cycles: 1 + rng.Uint64N(50_000)})
				handled.Add(stepForwardAndBack(t, r, rng))
			}
			present := r.run(imxp.Run{Mode: imxp.Continue, Cycles: 10_000})
			want := r.digest()
			require.Equal(t, imxp.StopHistory, r.do(imxp.Reverse).Reason)
			r.run(imxp.Run{Mode: imxp.Continue, Cycles: present.Cycles})
			require.Equal(t, want, r.digest(), "all of it again")
		})
	}
}

// stepForwardAndBack returns how many of its steps entered the interrupt handler.
func stepForwardAndBack(t *testing.T, r *rig, rng *rand.Rand) (handled int64) {
	digests := []uint64{r.digest()}
	for range rng.IntN(80) {
		if in := guest.Poke(rng); in.Kind == machine.Event {
			r.drive(func(m *machine.Machine) { require.NoError(t, m.Apply(in)) })
		}
		if s := r.do(imxp.StepIn); s.Stack[0].Name() == "handler" {
			handled++
		}
		digests = append(digests, r.digest())
	}
	n := len(digests) - 1
	for i := n - 1; i >= 0; i-- {
		r.do(imxp.StepBack)
		require.Equal(t, digests[i], r.digest(), "back to %d of %d", i, n)
	}
	if n > 0 {
		r.run(imxp.Run{Mode: imxp.StepIn, Count: n})
		require.Equal(t, digests[n], r.digest())
		r.run(imxp.Run{Mode: imxp.StepBack, Count: n})
		require.Equal(t, digests[0], r.digest())
	}
	return handled
}

func TestTheGuestCannotTell(t *testing.T) {
	t.Parallel()
	r := newRig(t, guest.Hammer, guest.HammerDevices()...)
	ok(r.SetBreakpoints([]imxp.Breakpoint{{Trigger: imxp.OnExecute, At: "handler"}, {Trigger: imxp.OnAccess, At: "0x4000", Words: 9}}))
	end := r.run(imxp.Run{Mode: imxp.Continue, Hits: 3000})
	require.Equal(t, imxp.StopHits, end.Reason)

	plain := newRig(t, guest.Hammer, guest.HammerDevices()...)
	require.Equal(t, end.Cycles, plain.run(imxp.Run{Mode: imxp.Continue, Cycles: end.Cycles}).Cycles)
	require.Equal(t, plain.digest(), r.digest())
}

func TestWatchpointsCatchEveryKindOfWrite(t *testing.T) {
	t.Parallel()
	rng, r := rand.New(rand.NewPCG(1, 1)), newRig(t, "BRK")
	ok(r.SetBreakpoints([]imxp.Breakpoint{{Trigger: imxp.OnWrite, At: "0", Words: bus.MemoryWords}}))
	caught := 0
	for range 3000 {
		var before, after bus.Memory
		r.drive(func(m *machine.Machine) {
			words := []uint16{uint16(rng.Uint32())&^0x1f | uint16(rng.IntN(2)*(1+rng.IntN(31))), uint16(rng.Uint32()), uint16(rng.Uint32())}
			if words[0]&0x1f == 0 {
				words[0] = words[0]&^0x3ff | []uint16{0x01, 0x09, 0x10}[rng.IntN(3)]<<5 // JSR, IAG or HWN
			}
			require.NoError(t, m.Apply(machine.Input{Kind: machine.WriteMemory, Offset: 0x200, Data: bus.Bytes(words)}))
			registers := bus.Registers{bus.PC: 0x100, bus.SP: uint16(rng.Uint32())}
			for i := range 8 {
				registers[i] = uint16(rng.Uint32())
			}
			require.NoError(t, m.Apply(machine.Input{Kind: machine.WriteState, Index: machine.TheCPU, Data: bus.Bytes(registers[:])}))
			before = *m.Bus.Memory
		})
		s := r.do(imxp.StepIn)
		r.drive(func(m *machine.Machine) { after = *m.Bus.Memory })
		if s.Access != nil {
			before[s.Access.Address], caught = s.Access.Value, caught+1
		}
		require.True(t, before == after, "%04x", before[0x100:0x103])
	}
	require.Greater(t, caught, 500)
}

const nested = `
start:	IAS handler
	SET PUSH, 7
call:	JSR outer
after:	ADD X, 1
	SET PC, call
outer:	JSR inner
back:	INT 5
leave:	SET PC, POP
inner:	ADD [count], 1
deep:	SET PC, POP
handler: SET Y, [count]
rfi_:	RFI
count:	DAT 0
`

func TestSteppingAndTheStack(t *testing.T) {
	t.Parallel()
	r := newRig(t, nested)
	r.expect(r.run(imxp.Run{Mode: imxp.RunTo, At: "call"}), imxp.StopArrived, "call")
	r.expect(r.do(imxp.StepOver), imxp.StopArrived, "after")
	r.expect(r.run(imxp.Run{Mode: imxp.RunTo, At: "test.dasm:11"}), imxp.StopArrived, "deep", "outer", "call")
	r.expect(r.do(imxp.StepOut), imxp.StopArrived, "back", "call")
	r.expect(r.do(imxp.StepIn), imxp.StopArrived, "handler", "leave", "call")
	r.expect(r.do(imxp.StepIn), imxp.StopArrived, "rfi_", "leave", "call")
	r.expect(r.do(imxp.StepBack), imxp.StopArrived, "handler", "leave", "call")
	r.expect(r.do(imxp.StepOut), imxp.StopArrived, "leave", "call")
	r.expect(r.run(imxp.Run{Mode: imxp.StepBack, Count: 3}), imxp.StopArrived, "back", "call")
	r.expect(r.do(imxp.StepOver), imxp.StopArrived, "leave", "call")
	r.expect(r.do(imxp.StepOver), imxp.StopArrived, "after")
	_, err := r.Run(imxp.Run{Mode: imxp.StepOut})
	require.ErrorContains(t, err, "no call")

	trace := ok(r.Query(imxp.Query{Trace: 3})).Trace
	require.Equal(t, []string{"handler", "rfi_", "leave"}, []string{trace[0].Name(), trace[1].Name(), trace[2].Name()})
}

func TestBreakpointsAndBounds(t *testing.T) {
	t.Parallel()
	r := newRig(t, nested)
	set := ok(r.SetBreakpoints([]imxp.Breakpoint{
		{Trigger: imxp.OnExecute, At: "deep", Condition: "[count] % 10000 == 0", Skip: 2}, {Trigger: imxp.OnExecute, At: "nowhere"},
	})).Breakpoints
	require.Contains(t, set[1].Error, `no register or label "nowhere"`)
	value := func() uint16 { return ok(r.Query(imxp.Query{Evaluate: "[count]"})).Value }
	s := r.do(imxp.Continue)
	require.Equal(t, []int{set[0].ID, 3, 30000}, []int{s.Hit, s.Breakpoints[0].Hits, int(value())})
	require.Equal(t, imxp.StopHits, r.run(imxp.Run{Mode: imxp.Reverse, Hits: 2}).Reason)
	require.EqualValues(t, 10000, value())

	ok(r.SetBreakpoints([]imxp.Breakpoint{{Trigger: imxp.OnRead, At: "count", Condition: "PC == rfi_"}}))
	require.Equal(t, "handler", r.do(imxp.Continue).Access.From.Name())
	ok(r.SetBreakpoints(nil))
	s = r.run(imxp.Run{Mode: imxp.Reverse, Cycles: 100_000})
	require.Equal(t, imxp.StopCycles, s.Reason)
	bounded := r.run(imxp.Run{Mode: imxp.StepIn, Count: 1000, Cycles: 100})
	require.Equal(t, imxp.StopCycles, bounded.Reason)
	require.InDelta(t, s.Cycles+100, bounded.Cycles, 4)
	resumed := r.do(imxp.Resume)
	require.Equal(t, s.Cycles, r.run(imxp.Run{Mode: imxp.StepBack, Count: 1000}).Cycles, "it took %d in all", resumed.Cycles-s.Cycles)

	require.Equal(t, imxp.StopTime, r.run(imxp.Run{Mode: imxp.Continue, Milliseconds: 100}).Reason)
	for _, run := range []imxp.Run{{Mode: imxp.Continue}, {Mode: imxp.StepBack, Count: 1 << 40}} {
		require.True(t, ok(r.Run(run)).Running)
		_, err := r.Run(run)
		require.ErrorIs(t, err, imxp.ErrBusy)
		ok(r.Pause())
		require.Equal(t, imxp.StopPause, (<-r.stops).Reason)
	}
}

func TestABreakpointOnTheFirstInstruction(t *testing.T) {
	t.Parallel()
	const lapCycles = 3
	tests := []struct {
		name       string
		entry      bool
		skip       int
		condition  string
		wantCycles uint64
		wantHits   int
	}{
		{name: "not on entry", wantCycles: lapCycles, wantHits: 1},
		{name: "on entry", entry: true},
		{name: "on entry, with a condition", entry: true, condition: "1", wantCycles: lapCycles, wantHits: 1},
		{name: "on entry, with a skip", entry: true, skip: 1, wantCycles: 2 * lapCycles, wantHits: 2},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			r := newRig(t, "start: ADD A, 1 \n SET PC, start")
			ok(r.SetBreakpoints([]imxp.Breakpoint{
				{Trigger: imxp.OnExecute, At: "start", Skip: test.skip, Condition: test.condition},
			}))
			s := r.run(imxp.Run{Mode: imxp.Continue, Entry: test.entry})
			r.expect(s, imxp.StopBreakpoint, "start")
			require.Equal(t, s.Breakpoints[0].ID, s.Hit)
			require.Equal(t, test.wantCycles, s.Cycles)
			require.Equal(t, test.wantHits, s.Breakpoints[0].Hits)
		})
	}
}

func TestAfterAStopOnEntry(t *testing.T) {
	t.Parallel()
	r := newRig(t, "start: BRK \n end: HLT")
	ok(r.SetBreakpoints([]imxp.Breakpoint{{Trigger: imxp.OnExecute, At: "start"}}))
	r.expect(r.run(imxp.Run{Mode: imxp.Continue, Entry: true}), imxp.StopBreakpoint, "start")
	_, err := r.Run(imxp.Run{Mode: imxp.Resume})
	require.ErrorContains(t, err, "no run to resume")
	r.expect(r.do(imxp.Continue), imxp.StopBRK, "end")
}

func TestAFaultCanBeLookedIntoAndMended(t *testing.T) {
	t.Parallel()
	r := newRig(t, "SET A, 1 \n bad: DAT 0 \n BRK \n end: HLT")
	require.Contains(t, r.do(imxp.Continue).Fault, "undefined opcode")
	require.Empty(t, r.do(imxp.StepBack).Fault)
	r.expect(r.do(imxp.Continue), imxp.StopFault, "bad")
	ok(r.Query(imxp.Query{Assign: "PC", Evaluate: "PC + 1"}))
	r.expect(r.do(imxp.Continue), imxp.StopBRK, "end")
	require.True(t, r.run(imxp.Run{Mode: imxp.Continue, Cycles: 1 << 40}).Halted)
	r.expect(r.do(imxp.StepBack), imxp.StopArrived, "end")

	require.NoError(t, r.registry.Start(r.id))
	require.Equal(t, []any{imxp.StopChanged, uint64(0)}, []any{(<-r.stops).Reason, ok(r.State()).Present})
}

func TestTheHistoryKeepsToItsBudget(t *testing.T) {
	t.Parallel()
	r := newRig(t, "l: ADD A, 1023 \n BOR A, 0x10 \n ADD [A], 1 \n SET PC, l")
	end := r.run(imxp.Run{Mode: imxp.Continue, Cycles: 30_000_000})
	require.InDelta(t, 500<<15, end.Cycles-end.Earliest, 130<<15, "64 MiB is 512 whole memories")
	require.Equal(t, end.Earliest, r.do(imxp.Reverse).Cycles)
}

func TestExpressions(t *testing.T) {
	t.Parallel()
	r := newRig(t, "SET A, 5 \n BRK \n Table: DAT 7, 8")
	r.do(imxp.Continue)
	for text, want := range map[string]uint16{
		"a + 2 * 3": 11, "[table + 1]": 8, "-1 == 0xffff": 1, "A & 4 == 4": 1, "(1 + 2) << 4": 48, "010": 10, "'x'": 'x',
		"5 / 0": 0, "5 % 0": 0, "!A || ~0 && $pc": 1, "8 - 2 - 1": 5,
	} {
		require.Equal(t, want, ok(r.Query(imxp.Query{Evaluate: text})).Value, text)
	}
	for text, cause := range map[string]string{"": "missing", "[A": "] is missing", "1 2": "operator", "70000": "0xffff", "A +": "missing"} {
		_, err := r.Query(imxp.Query{Evaluate: text})
		require.ErrorContains(t, err, cause)
	}
}

// BenchmarkStepBack gives the time of one step back, in process, after a short run and
// after a long one.
func BenchmarkStepBack(b *testing.B) {
	r := newRig(b, nested)
	cost := func(cycles uint64) (total time.Duration) {
		for range 100 { // at a different distance from a keyframe each time
			r.run(imxp.Run{Mode: imxp.Continue, Cycles: cycles})
			began := time.Now()
			r.do(imxp.StepBack)
			if total += time.Since(began); cycles > 10 {
				cycles = 997
			}
		}
		return total / 100
	}
	r.run(imxp.Run{Mode: imxp.Continue, Cycles: 500})
	short, long := cost(10), cost(1e9)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(short.Microseconds()), "µs-after-a-thousand")
	b.ReportMetric(float64(long.Microseconds()), "µs-after-a-billion")
}

func TestGoingBackOverALongIdleLoop(t *testing.T) {
	t.Parallel()
	r := newRig(t, "BRK \n idle: SET PC, idle")
	ok(r.SetBreakpoints([]imxp.Breakpoint{{Trigger: imxp.OnExecute, At: "idle"}}))
	require.Equal(t, 1, r.do(imxp.Continue).Breakpoints[0].Hits, "it counts after a BRK too")
	ok(r.SetBreakpoints(nil))
	end := r.run(imxp.Run{Mode: imxp.Continue, Cycles: 1 << 50})
	ok(r.SetBreakpoints([]imxp.Breakpoint{{Trigger: imxp.OnExecute, At: "idle"}}))
	require.Equal(t, "idle", ok(r.Query(imxp.Query{Trace: 1})).Trace[0].Name())
	require.Equal(t, end.Cycles-1, r.do(imxp.Reverse).Cycles)
}
