package debug_test

import (
	"bytes"
	"testing"

	pprof "github.com/google/pprof/profile"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// waiting polls the keyboard through a system call, in laps of waitLap cycles.
const waiting = `
	IAS system
poll:	JSR key
test:	IFE C, 0
	  SET PC, poll
got:	SET [count], C
	SET PC, poll
key:	INT 1
back:	SET PC, POP
system:	HWI [device]
done:	RFI
device:	DAT 1
count:	DAT 0
`

const (
	waitLap = 19
	ages    = 1 << 50
)

func TestBreakpointsAndWatchpointsSeeEveryLapOfAWait(t *testing.T) {
	t.Parallel()
	for _, b := range []imxp.Breakpoint{
		{Trigger: imxp.OnExecute, At: "test"}, {Trigger: imxp.OnExecute, At: "system"},
		{Trigger: imxp.OnRead, At: "device"}, {Trigger: imxp.OnWrite, At: "0xffff"},
	} {
		r := newRig(t, waiting)
		r.run(imxp.Run{Mode: imxp.Continue, Cycles: ages})
		ok(r.SetBreakpoints([]imxp.Breakpoint{b}))
		first := r.do(imxp.Continue)
		require.InDelta(t, ages, first.Cycles, 2*waitLap)
		require.Equal(t, first.Cycles+99*waitLap, r.run(imxp.Run{Mode: imxp.Continue, Hits: 99}).Cycles, b)

		back := r.run(imxp.Run{Mode: imxp.Reverse, Hits: 101}) // among the laps that were skipped
		require.Equal(t, back.Cycles-20*waitLap, r.run(imxp.Run{Mode: imxp.Reverse, Hits: 20}).Cycles, b)
	}
}

func TestAWaitWithNothingToSeeIsCrossedBothWays(t *testing.T) {
	t.Parallel()
	r := newRig(t, waiting)
	ok(r.SetBreakpoints([]imxp.Breakpoint{
		{Trigger: imxp.OnExecute, At: "got"}, {Trigger: imxp.OnWrite, At: "count"}, {Trigger: imxp.OnExecute, At: "test", Condition: "C == 'x'"},
	}))
	for phase := range uint64(2 * waitLap) {
		s := r.run(imxp.Run{Mode: imxp.Continue, Cycles: ages/64 + phase})
		require.Equal(t, imxp.StopCycles, s.Reason)
		depths := map[string]int{"key": 2, "back": 2, "system": 3, "done": 3}
		require.Len(t, s.Stack, max(1, depths[s.Stack[0].Name()]), s.Stack[0].Name())
	}
	r.drive(func(m *machine.Machine) {
		require.NoError(t, m.Apply(machine.EventInput(1, bus.Event{bus.EventKeyDown, 'k'})))
	})
	got := r.do(imxp.Continue)
	r.expect(got, imxp.StopBreakpoint, "got")
	require.Equal(t, imxp.StopWatchpoint, r.do(imxp.Continue).Reason)
	r.run(imxp.Run{Mode: imxp.Continue, Cycles: ages})
	want := r.digest()

	require.Equal(t, got.Cycles, r.do(imxp.Reverse).Cycles)
	require.Equal(t, imxp.StopHistory, r.do(imxp.Reverse).Reason)
	require.Equal(t, got.Cycles, r.do(imxp.Continue).Cycles)
	r.do(imxp.Continue)
	r.run(imxp.Run{Mode: imxp.Continue, Cycles: ages})
	require.Equal(t, want, r.digest())
}

func TestStepsAndTracesGoThroughEveryLapOfAWait(t *testing.T) {
	t.Parallel()
	const stepsInLap = 7
	r := newRig(t, waiting)
	end := r.run(imxp.Run{Mode: imxp.Continue, Cycles: ages})
	require.Equal(t, end.Cycles-100*waitLap, ok(r.Query(imxp.Query{Trace: 100 * stepsInLap})).Trace[0].Cycles)
	require.Equal(t, end.Cycles+100*waitLap, r.run(imxp.Run{Mode: imxp.StepIn, Count: 100 * stepsInLap}).Cycles)
	require.Equal(t, end.Cycles-4900*waitLap, r.run(imxp.Run{Mode: imxp.StepBack, Count: 5000 * stepsInLap}).Cycles)
}

func TestAProfileCountsEveryLapOfAWait(t *testing.T) {
	t.Parallel()
	const laps = 1 << 40
	r := newRig(t, waiting)
	r.do(imxp.StepIn)
	ok(r.Query(imxp.Query{Profile: "start"}))
	r.run(imxp.Run{Mode: imxp.Continue, Cycles: laps * waitLap})
	cycles := map[string]int64{}
	for _, sample := range ok(pprof.Parse(bytes.NewReader(ok(r.Query(imxp.Query{Profile: "read"})).Profile))).Sample {
		cycles[sample.Location[0].Line[0].Function.Name] += sample.Value[0]
	}
	require.Equal(t, map[string]int64{"main": 6 * laps, "key": 5 * laps, "system": 8 * laps}, cycles)
}
