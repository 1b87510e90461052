package emulator_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/emulator"
)

// plain is the least that a device can be.
type plain struct{}

func (plain) Identity() bus.Identity               { return bus.Identity{ID: 0x12345678} }
func (plain) Reset(*bus.Bus)                       {}
func (plain) Command(*bus.Bus, *bus.Registers) int { return 0 }
func (plain) State(*bus.Bus, *bus.Codec)           {}

// A sensor can be polled without being run.
type sensor struct {
	plain
	reading  uint16
	commands int
}

func (s *sensor) Command(_ *bus.Bus, r *bus.Registers) int {
	s.commands++
	r[bus.C] = s.reading
	return 0
}

func (s *sensor) State(_ *bus.Bus, c *bus.Codec)            { c.Words(&s.reading) }
func (*sensor) SteadyUntil(*bus.Bus, *bus.Registers) uint64 { return bus.Never }

func (s *sensor) Input(_ *bus.Bus, e bus.Event) error {
	s.reading = uint16(e[0])
	return nil
}

// An alarm interrupts once.
type alarm struct {
	plain
	at uint64
}

func (a *alarm) Due(*bus.Bus) uint64 { return a.at }

func (a *alarm) Fire(b *bus.Bus, _ uint64) {
	a.at = bus.Never
	b.Interrupt(9)
}

// A vault has storage.
type vault struct {
	plain
	contents []byte
}

func (v *vault) Size() int                               { return len(v.contents) }
func (v *vault) ReadAt(p []byte, at int64) (int, error)  { return copy(p, v.contents[at:]), nil }
func (v *vault) WriteAt(p []byte, at int64) (int, error) { return copy(v.contents[at:], p), nil }

type broken struct{ plain }

func (broken) Command(*bus.Bus, *bus.Registers) int { panic("a loose wire") }

// stuck is always due.
type stuck struct{ plain }

func (stuck) Due(*bus.Bus) uint64   { return 10 }
func (stuck) Fire(*bus.Bus, uint64) {}

type refunding struct{ plain }

func (refunding) Command(*bus.Bus, *bus.Registers) int { return -100 }

func only(custom ...bus.Device) emulator.Options {
	return emulator.Options{Devices: []string{}, Custom: custom}
}

// pollSensor adds up the readings that it sees, in X, as they change.
const pollSensor = `
poll:	HWI 0
	IFE C, Y
	  SET PC, poll
	SET Y, C
	ADD X, C
	SET PC, poll`

func TestCustomDevicesFollowTheBuiltInOnes(t *testing.T) {
	m := build(t, "HWN Z \n HWQ 4 \n HLT", emulator.Options{Custom: []bus.Device{plain{}}})
	require.NoError(t, m.Run(100))
	r := m.Registers()
	require.Equal(t, []uint16{6, 0x1234, 0x5678}, []uint16{r[bus.Z], r[bus.B], r[bus.A]})
}

func TestAChangeBetweenRunsReachesAProgramThatPolls(t *testing.T) {
	s := new(sensor)
	m := build(t, pollSensor, only(s))
	for _, reading := range []uint16{1, 20, 300} {
		s.reading = reading
		require.NoError(t, m.Run(1<<30))
	}
	require.EqualValues(t, 321, m.Registers()[bus.X])
	require.Less(t, s.commands, 1<<20, "the wait is skipped")
}

func TestAnEventThatIsSetBetweenRunsComesOnTime(t *testing.T) {
	a := &alarm{at: bus.Never}
	m := build(t, "IAS handler \n HLT \n handler: SET X, A \n HLT", only(a))
	require.NoError(t, m.RunTo(1000))
	a.at = 5000
	require.NoError(t, m.RunTo(4999))
	require.Zero(t, m.Registers()[bus.X])
	require.NoError(t, m.RunTo(5010))
	require.EqualValues(t, 9, m.Registers()[bus.X])
}

func TestAMistakeInADeviceIsAFault(t *testing.T) {
	for cause, device := range map[string]bus.Device{
		"a loose wire":                broken{},
		"index 0 is still due":        stuck{},
		"index 0 charged -100 cycles": refunding{},
	} {
		m := build(t, "HWI 0 \n HLT", only(device))
		require.ErrorContains(t, m.Run(100), cause)
		require.ErrorContains(t, m.Run(100), cause)
	}
}

func TestCustomDevicesAreSaved(t *testing.T) {
	m := build(t, "HLT", only(&Thruster{Fuel: 55}, &vault{contents: []byte("gold")}))
	saved, err := m.Save()
	require.NoError(t, err)

	thruster := new(Thruster)
	safe := &vault{contents: []byte("....")}
	restore(t, saved, only(thruster, safe))
	require.EqualValues(t, 55, thruster.Fuel)
	require.Equal(t, "gold", string(safe.contents))

	for cause, options := range map[string]emulator.Options{
		"it had 2, and is given 0":                 {},
		"Custom[0] has the hardware id 0x12345678": only(safe, thruster),
		"Custom[1] stores 2 bytes":                 only(thruster, &vault{contents: make([]byte, 2)}),
	} {
		_, err := emulator.Restore(saved, options)
		require.ErrorContains(t, err, cause)
	}
}

func TestEventsForCustomDevicesAreReplayed(t *testing.T) {
	s := new(sensor)
	m := build(t, pollSensor, only(s))
	require.NoError(t, m.StartRecording())
	require.NoError(t, m.Send(0, bus.Event{1}))
	require.NoError(t, m.Run(100_000))
	require.NoError(t, m.Update(func(*bus.Bus, *bus.Registers) { s.reading = 20 }))
	require.NoError(t, m.Run(100_000))

	replayed := finishAndReplay(t, m, only(new(sensor)))
	require.EqualValues(t, 21, replayed.Registers()[bus.X])
	requireSame(t, m, replayed)
}
