package scheduler

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

func usage(task *Task) (u Usage) {
	task.ViewStale(func(*machine.Machine) { u = task.Usage() })
	return u
}

func TestLoadIsWhatAMachineNeedsForItsRate(t *testing.T) {
	const rate = 100_000
	s := New(0)
	defer s.Close()
	task := start(t, s, rate, busy)
	spend := func(seconds int, each time.Duration) float64 {
		for range seconds {
			task.expense.add(each, rate, rate)
		}
		return usage(task).Load
	}
	require.Zero(t, spend(0, 0))
	require.InEpsilon(t, 0.1, spend(60, 100*time.Millisecond), 0.01)
	require.InEpsilon(t, 0.01, spend(60, 10*time.Millisecond), 0.02, "it follows a change")
	require.EqualValues(t, 1, spend(60, 3*time.Second), "a machine can use only one core")
	require.EqualValues(t, 1, usage(start(t, s, 0, busy)).Load)

	task.Update(func(m *machine.Machine) { m.Status = machine.Stopped })
	require.Zero(t, usage(task).Load)
}

func TestSlicesAreCountedAndWaitingIsFree(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(1)
		defer s.Close()
		working := start(t, s, 1000, busy)
		waiting := start(t, s, 0, polling, &keyboard.Keyboard{})
		time.Sleep(5 * time.Second)
		waiting.Watch(func(*machine.Machine) {})
		time.Sleep(time.Second)
		require.Equal(t, Usage{Age: 6 * time.Second, Unused: time.Second}, usage(waiting))
		working.ViewCurrent(func(m *machine.Machine) { require.Equal(t, m.Bus.Cycles, working.expense.cycles) })
	})
}
