package scheduler

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/hic"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

// slicesIn counts how often the workers move a machine on.
func slicesIn(task *Task, period time.Duration, meanwhile func()) (count int) {
	var last uint64
	for began := time.Now(); time.Since(began) < period; time.Sleep(quantum / 2) {
		task.ViewStale(func(m *machine.Machine) {
			if m.Bus.Cycles != last {
				count++
			}
		})
		meanwhile()
		task.ViewStale(func(m *machine.Machine) { last = m.Bus.Cycles })
	}
	return count
}

func nothing() {}

func TestAMachineThatIsLeftAloneRunsInLongSlicesAndCatchesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		began := time.Now()
		task := start(t, s, 10_000, busy)
		for _, ask := range []func(func(*machine.Machine)){task.ViewCurrent, task.Update, task.Watch} {
			require.Less(t, slicesIn(task, time.Minute, nothing), 80)
			ask(func(m *machine.Machine) { require.InDelta(t, time.Since(began).Seconds()*10_000, m.Bus.Cycles, 3) })
		}
		require.Zero(t, s.Lost())
	})
}

func TestMachinesThatStartOrAreListedTogetherDoNotRunTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		const rate = 100
		tasks := make([]*Task, 2048)
		for i := range tasks {
			tasks[i] = start(t, s, rate, busy)
		}
		total := func(look func(*Task, func(*machine.Machine))) (cycles uint64) {
			for _, task := range tasks {
				look(task, func(m *machine.Machine) { cycles += m.Bus.Cycles })
			}
			return cycles
		}
		for range 2 {
			before := total((*Task).ViewCurrent)
			for second := range 120 {
				time.Sleep(time.Second)
				after := total((*Task).ViewStale)
				require.Less(t, float64(after-before), 1.3*rate*float64(len(tasks)), "in second %d", second)
				before = after
			}
		}
	})
}

func TestAFastMachineIsNeverLeftTooManyCyclesBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		const rate = 50_000_000
		began := time.Now()
		task := start(t, s, rate, "hw(0, 0, 6) \n again: hw(0, 1, 0) \n SET PC, again", &clock.Clock{})
		const tick = rate / 10 // it may sleep until the next
		for range 100 {
			time.Sleep(time.Second)
			task.ViewStale(func(m *machine.Machine) {
				require.InDelta(t, time.Since(began).Seconds()*rate, m.Bus.Cycles, longestLag+tick)
			})
		}
	})
}

// A costly device takes some of the host's time for each command.
type costly struct {
	keyboard.Keyboard
	cost time.Duration
}

func (c *costly) Command(*bus.Bus, *bus.Registers) int {
	time.Sleep(c.cost)
	return 0
}

func TestARequestFinishesALongSliceThatWasCutShort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(0) // the test is the worker
		defer s.Close()
		s.paced.Store(true)
		const rate = 100_000
		device := &costly{}
		began := time.Now()
		task := start(t, s, rate, "again: ADD I, 1 \n IFC I, 0xfff \n HWI 0 \n SET PC, again", device)
		lag := func(m *machine.Machine) time.Duration {
			return time.Since(began) - time.Duration(m.Bus.Cycles)*time.Second/rate
		}
		untilDue := func() time.Duration { return s.next() - s.now() }
		cutShort := func(cost time.Duration) {
			device.cost = 0
			for task.slice(); untilDue() < 10*time.Second; task.slice() {
				time.Sleep(untilDue())
			}
			device.cost = cost
			time.Sleep(untilDue())
			task.slice()
			require.Greater(t, lag(task.Machine), 5*time.Second)
		}

		cutShort(longestSlice / 2)
		task.ViewCurrent(func(m *machine.Machine) { require.Less(t, lag(m), longestCatchUp) })
		for range meterWindow / quantum {
			time.Sleep(quantum)
			task.slice()
		}
		task.ViewCurrent(func(*machine.Machine) { require.InEpsilon(t, rate, task.ActualRate(), 0.02) })

		// One that cannot be finished holds up only the first request.
		cutShort(longestCatchUp / 2)
		task.ViewCurrent(func(m *machine.Machine) { require.Greater(t, lag(m), time.Second) })
		asked := time.Now()
		task.ViewCurrent(func(*machine.Machine) { require.Zero(t, time.Since(asked)) })
	})
}

func TestASliceThatEndsInAWaitIsNeverCutShort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		const rate = 50_000_000
		task := start(t, s, rate, "HWI 0 \n HLT", &costly{cost: 2 * longestSlice})
		time.Sleep(time.Hour)
		require.InDelta(t, 3600*rate, cycles(task), 3)
		require.Zero(t, s.Lost())
	})
}

func TestAMachineThatWasBehindKeepsTimeOnceARequestHaltsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(0) // the test is the worker
		defer s.Close()
		s.paced.Store(true)
		const rate = 50_000_000
		task := start(t, s, rate, "again: ADD I, 1 \n IFC I, 0xfff \n HWI 0 \n SET PC, again", &costly{cost: longestSlice})
		time.Sleep(quantum)
		task.Update(func(m *machine.Machine) {
			m.Reset()
			m.Bus.Memory.Write(0, guest.Assemble(t, "HLT"))
			m.Run(100)
		})
		time.Sleep(time.Hour)
		require.InDelta(t, 3600*rate, cycles(task), rate/100)
	})
}

// A stalled tap takes time, and never moves its machine on.
type stalled struct {
	machine.Tap
	runs int
}

func (*stalled) Due() uint64 { return bus.Never }

func (s *stalled) Run(uint64) {
	if s.runs++; s.runs > 100 {
		panic("the slice does not end")
	}
	time.Sleep(longestSlice)
}

func TestASliceEndsEvenIfItsMachineGetsNoFurther(t *testing.T) {
	for _, source := range []string{busy, "HLT"} {
		synctest.Test(t, func(t *testing.T) {
			s := New(0) // the test is the worker
			defer s.Close()
			task := start(t, s, bus.DefaultHz, source)
			tap := new(stalled)
			task.Update(func(m *machine.Machine) {
				m.Run(100)
				m.Tap = tap
			})
			time.Sleep(quantum)
			task.slice()
			require.Equal(t, 1, tap.runs, source)
		})
	}
}

// An opaque device does not say what its commands do.
type opaque struct{ bus.Device }

func TestAMachineThatAnyoneCanHearKeepsItsShortSlices(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		const period = 10 * time.Second
		const short = int(period / (quantum + time.Millisecond))

		watched := start(t, s, 10_000, busy)
		time.Sleep(time.Minute)
		// A viewer who comes in the last millisecond before a slice runs that one itself.
		require.GreaterOrEqual(t, slicesIn(watched, period, func() { watched.Watch(func(*machine.Machine) {}) }), short*9/10)

		card := &hic.Card{}
		cabled := start(t, s, 10_000, busy, card)
		require.Less(t, slicesIn(cabled, period, nothing), 20)
		cabled.Update(func(*machine.Machine) { card.Plug(3, true) })
		require.GreaterOrEqual(t, slicesIn(cabled, period, nothing), short)

		require.GreaterOrEqual(t, slicesIn(start(t, s, 10_000, busy, opaque{card}), period, nothing), short)
	})
}

func TestAWaitingMachineAnswersAKeyAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		task := start(t, s, 100_000, polling, &keyboard.Keyboard{})
		time.Sleep(24 * time.Hour)
		task.Update(func(m *machine.Machine) {
			require.NoError(t, m.Apply(machine.EventInput(0, bus.Event{bus.EventKeyDown, 'k'})))
		})
		time.Sleep(quantum / 2)
		task.ViewStale(func(m *machine.Machine) { require.EqualValues(t, 'k', m.CPU.Reg[bus.X]) })
	})
}

func TestADiskInALongSliceCostsNoTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		drive := &disk.M35FD{}
		began := time.Now()
		task := start(t, s, 10_000, `
			SET Y, 0x4000
		work:	ADD I, 1
			IFN I, 0
			  SET PC, work
		read:	hw(0, 2, 0)
		poll:	hw(0, 0, 0)
			IFE B, 3
			  SET PC, poll
			ADD J, 1
			IFB J, 7
			  SET PC, read
			SET PC, work`, drive)
		task.Update(func(m *machine.Machine) { require.NoError(t, drive.Insert(m.Bus, new(disk.Disk))) })
		time.Sleep(5 * time.Minute)
		task.ViewCurrent(func(m *machine.Machine) {
			require.InDelta(t, time.Since(began).Seconds()*10_000, m.Bus.Cycles, 4)
			require.EqualValues(t, 8*9, m.CPU.Reg[bus.J])
		})
		require.Zero(t, s.Lost())
	})
}

func TestOverloadSlowsLongAndShortSlicesAlike(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		card := &hic.Card{}
		card.Plug(0, true)
		tasks := []*Task{start(t, s, 10_000, busy), start(t, s, 10_000, busy, card)}
		time.Sleep(time.Minute)
		const stall = 10 * time.Second
		s.NewTask().Machine.Post(func() { time.Sleep(stall) }) // which keeps the one worker
		time.Sleep(time.Minute)
		want := (2*time.Minute - stall + limits.Backlog).Seconds() * 10_000
		for _, task := range tasks {
			require.InDelta(t, want, cycles(task), 2*quantum.Seconds()*10_000)
		}
		require.InEpsilon(t, 2*(stall-limits.Backlog), s.Lost(), 0.01)
	})
}
