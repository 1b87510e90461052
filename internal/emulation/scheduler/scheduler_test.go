package scheduler

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

const (
	busy    = ":again ADD A, 1 \n SET PC, again"
	polling = ":again hw(0, 1, 0) \n IFE C, 0 \n SET PC, again \n SET X, C \n HLT"
)

func start(t *testing.T, s *Scheduler, rate uint32, source string, devices ...bus.Device) *Task {
	task := s.NewTask()
	task.Update(func(m *machine.Machine) {
		m.CPU, m.Bus.Memory = new(dcpu.CPU), new(bus.Memory)
		m.Bus.SetDevices(devices)
		m.SetRate(rate)
		m.Reset()
		m.Bus.Memory.Write(0, guest.Assemble(t, source))
	})
	return task
}

func cycles(task *Task) (n uint64) {
	task.ViewCurrent(func(m *machine.Machine) { n = m.Bus.Cycles })
	return n
}

func TestEachMachineKeepsItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(2)
		defer s.Close()
		tasks := map[uint32]*Task{}
		for _, rate := range []uint32{1, 7, 1000, 20_000} {
			tasks[rate] = start(t, s, rate, busy)
		}
		const seconds = 400
		time.Sleep(seconds * time.Second)
		for rate, task := range tasks {
			require.InEpsilon(t, seconds*rate, cycles(task), 0.01, "%d Hz", rate)
		}
		tasks[1000].Update(func(*machine.Machine) { require.InEpsilon(t, 1000, tasks[1000].ActualRate(), 0.01) })
		require.Zero(t, s.Lost())
	})
}

func TestAnIdleMachineIsInNoQueueButKeepsTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(2)
		defer s.Close()
		tasks := []*Task{start(t, s, 100_000, "HLT"), start(t, s, 100_000, "SUB PC, 1"), start(t, s, 100_000, polling, &keyboard.Keyboard{})}
		time.Sleep(time.Hour)
		s.mu.Lock()
		require.Equal(t, never, s.next())
		s.mu.Unlock()
		for _, task := range tasks {
			task.Update(func(m *machine.Machine) { require.InDelta(t, 3600*100_000, m.Bus.Cycles, 3) })
		}
	})
}

func TestAHaltedMachineWakesForItsEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		task := start(t, s, 100_000, "hw(0, 0, 60) \n hw(0, 2, 1) \n :wait HLT \n ADD X, 1 \n SET PC, wait", &clock.Clock{})
		time.Sleep(100*time.Second + 100*time.Millisecond)
		task.ViewCurrent(func(m *machine.Machine) { require.EqualValues(t, 100, m.CPU.Reg[bus.X]) })
	})
}

func TestMachinesWithoutARateAllRunAndRequestsGetThrough(t *testing.T) {
	s := New(2)
	defer s.Close()
	tasks := []*Task{start(t, s, 4_000_000_000, busy), start(t, s, 100_000, busy)}
	for range 6 {
		tasks = append(tasks, start(t, s, 0, busy))
	}
	for _, task := range tasks {
		require.Eventually(t, func() bool { return cycles(task) > 10_000 }, time.Minute, time.Millisecond)
		task.Update(func(m *machine.Machine) { m.Status = machine.Stopped })
	}
}

type panicking struct{ clock.Clock }

func (*panicking) Command(*bus.Bus, *bus.Registers) int { panic("oops") }

func TestAPanicStopsOnlyItsMachine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		bad, good := start(t, s, 1000, "HWI 0", &panicking{}), start(t, s, 1000, busy)
		time.Sleep(10 * time.Second)
		bad.ViewStale(func(m *machine.Machine) { require.ErrorContains(t, m.CPU.Fault(), "oops") })
		require.InEpsilon(t, 10_000, cycles(good), 0.01)
	})
}
