package serial_test

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/internal/testkit/registrytest"
	"github.com/isicpud/isicpud/objects"
)

// counting sends 0, 1, 2 and so on from port 0.
const counting = `
send:	SET C, 0
	hw(0, 2, X)
	IFL C, 2
	  ADD X, 1
	SET PC, send`

// receiving keeps the last word from port 0 in X.
const receiving = `
poll:	SET C, 0
	hw(0, 1, 0)
	IFE C, 0
	  SET X, B
	SET PC, poll`

const anyPort = -1

// A rig is a machine with a serial card, and an exchange.
type rig struct {
	registrytest.Registry
	card, exchange uint32
}

func newRig(t *testing.T, source string, options objects.Options) rig {
	r := registrytest.New(t, options)
	registrytest.Must(r.Build(objects.Blueprint{Name: "a", ROM: guest.Assemble(t, source), Devices: []string{"serial"}}))
	exchange := registrytest.Must(r.Create(imxp.ClassExchange, nil, ""))
	return rig{Registry: r, card: r.Part("a", "serial"), exchange: exchange}
}

func (r rig) link(a uint32, portA int32, other uint32, portB int32) (imxp.Attachment, error) {
	return r.Attach(imxp.Attachment{A: a, PointA: portA, B: other, PointB: portB})
}

// run lets the cables deliver all that they can afterwards.
func (r rig) run(cycles uint64) {
	r.Use(r.ID("a"), func(m *machine.Machine) { guest.RunTo(m, m.Bus.Cycles+cycles) })
	synctest.Wait()
}

func (r rig) x() (x uint16) {
	r.Use(r.ID("a"), func(m *machine.Machine) { x = m.CPU.Reg[bus.X] })
	return x
}

func TestPortsAreCheckedAndChosen(t *testing.T) {
	r := newRig(t, "HLT", objects.Options{})
	loop := registrytest.Must(r.link(r.card, anyPort, r.card, anyPort))
	require.Equal(t, []int32{0, 1}, []int32{loop.PointA, loop.PointB})

	_, err := r.link(r.card, 1, r.exchange, anyPort)
	require.ErrorIs(t, err, imxp.ErrPointInUse)
	_, err = r.link(r.card, 32, r.exchange, anyPort)
	require.ErrorIs(t, err, imxp.ErrInvalid)
	_, err = r.link(r.exchange, anyPort, r.exchange, anyPort)
	require.ErrorIs(t, err, imxp.ErrIncompatible)
	require.ErrorIs(t, r.Cables().Listen(r.card, nil), imxp.ErrIncompatible)

	require.NoError(t, r.Cables().Unlink(r.card, 1))
	require.ErrorIs(t, r.Cables().Unlink(r.card, 0), imxp.ErrNotFound, "both ends are out")
}

func TestWordsFromAnExchangeReachTheGuest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, receiving, objects.Options{})
		require.ErrorIs(t, r.Cables().Send(r.exchange, 5, []uint16{1}), imxp.ErrNotFound)
		registrytest.Must(r.link(r.card, 0, r.exchange, 5))
		require.NoError(t, r.Cables().Send(r.exchange, 5, []uint16{42}))
		r.run(1000)
		require.EqualValues(t, 42, r.x())
		require.ErrorIs(t, r.Cables().Send(r.exchange, 5, make([]uint16, limits.SerialWords+1)), imxp.ErrBusy)
	})
}

func TestASlowListenerHoldsTheSenderBackAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, counting, objects.Options{})
		registrytest.Must(r.link(r.card, 0, r.exchange, 5))
		var heard []uint16
		ready := make(chan struct{})
		require.NoError(t, r.Cables().Listen(r.exchange, func(_ int32, words []uint16) {
			<-ready
			heard = append(heard, words...)
		}))
		held := func() (held bool) {
			r.Use(r.ID("a"), func(m *machine.Machine) {
				m.Deliver()
				held = m.Waiting()
			})
			return held
		}

		for !held() {
			r.run(1000)
			require.Less(t, int(r.x()), 2*limits.SerialWords)
		}
		close(ready)
		synctest.Wait()
		require.False(t, held())
		require.GreaterOrEqual(t, len(heard), limits.SerialWords)
		for i, word := range heard {
			require.EqualValues(t, i, word)
		}
	})
}

// elsewhere stands for the other nodes of a cluster.
type elsewhere struct {
	words     map[objects.Plug][]uint16
	unplugged []objects.Plug
}

func (*elsewhere) Number() uint8               { return 1 }
func (*elsewhere) Deleted(uint64)              {}
func (e *elsewhere) Unplug(at, _ objects.Plug) { e.unplugged = append(e.unplugged, at) }

func (e *elsewhere) Deliver(to objects.Plug, _ uint32, words []uint16) error {
	e.words[to] = append(e.words[to], words...)
	return nil
}

func TestACableCanEndOnAnotherServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		others := &elsewhere{words: map[objects.Plug][]uint16{}}
		r := newRig(t, counting, objects.Options{Cluster: others})
		near := serial.Plug{UUID: registrytest.Must(r.Describe(r.card)).UUID, Port: anyPort}
		far := serial.Plug{UUID: 99, Port: 3}
		near.Port = registrytest.Must(r.Cables().PlugIn(near, far))
		r.run(1000)
		require.Equal(t, []uint16{0, 1, 2}, others.words[objects.Plug(far)][:3])
		require.ErrorIs(t, r.Cables().Receive(far, bus.EventSerial, nil), serial.ErrNoFarEnd)

		require.NoError(t, r.Cables().PullOut(near, serial.Plug{UUID: 98}))
		_, err := r.Cables().FreePort(near)
		require.ErrorIs(t, err, imxp.ErrPointInUse, "that was another cable")

		require.NoError(t, r.Cables().Unlink(r.card, near.Port))
		require.Equal(t, []objects.Plug{objects.Plug(far)}, others.unplugged)
	})
}
