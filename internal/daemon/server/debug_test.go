package server_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// outgoing counts, and writes each count to sector 0 and to serial port 0. It reads the
// sector back too.
const outgoing = `
next:	ADD [count], 1
	SET A, 3
	JSR transfer
	SET A, 2
	JSR transfer
	SET A, 2
	SET B, [count]
	SET C, 0
	HWI 1
sent:	SET PC, next
transfer: SET X, 0
	SET Y, count
	HWI 0
.busy:	SET A, 0
	HWI 0
	IFE B, 3
	  SET PC, .busy
	SET PC, POP
count:	DAT 0
`

func TestGoingBackRepeatsAndUndoesNothingOutside(t *testing.T) {
	t.Parallel()
	s, ctx := st.Start(t, st.Config(t)), st.Context(t)
	c, other := s.Client(), s.Client()
	m := must(c.CreateMachine(ctx, imxp.MachineSpec{Name: "m", File: "m.dasm", Program: []byte(outgoing), Devices: []string{"floppy", "serial"}, Debug: true, Rate: new(uint32)}))
	disk := must(c.Create(ctx, imxp.ClassDisk, nil))
	must(c.Attach(ctx, st.Part(t, m, "floppy"), disk, imxp.AtEnd))
	port := must(other.OpenPort(ctx, st.Part(t, m, "serial"), 0))
	onDisk := func() byte { return must(other.ReadState(ctx, disk, imxp.NonVolatile, 0, 1))[0] }
	d := must(c.Debug(ctx, m.ID, imxp.DebugOptions{}, nil))
	_, err := other.Debug(ctx, m.ID, imxp.DebugOptions{}, nil)
	require.ErrorContains(t, err, "already being debugged")

	must(d.SetBreakpoints(ctx, []imxp.Breakpoint{{Trigger: imxp.OnExecute, At: "sent"}}))
	must(d.Run(ctx, imxp.Run{Mode: imxp.Continue, Hits: 3}))
	past := must(d.Run(ctx, imxp.Run{Mode: imxp.Reverse, Hits: 2}))
	require.Equal(t, imxp.Effects{DiskWrites: 2, SerialWords: 2}, past.Ahead)
	require.EqualValues(t, 1, must(d.Query(ctx, imxp.Query{Evaluate: "[count]"})).Value)
	require.Equal(t, "device", must(d.Run(ctx, imxp.Run{Mode: imxp.LastWrite, At: "count"})).Access.By)

	_, err = d.Query(ctx, imxp.Query{Assign: "A", Evaluate: "1"})
	require.ErrorContains(t, err, "2 disk writes and 2 serial words")
	require.ErrorIs(t, other.WriteMemory(ctx, st.Part(t, m, "memory"), 0, []uint16{1}), imxp.ErrBusy)
	_, err = other.SaveSnapshot(ctx, "m", "")
	require.ErrorIs(t, err, imxp.ErrBusy)

	must(d.Run(ctx, imxp.Run{Mode: imxp.Continue, Hits: 2}))
	require.EqualValues(t, 2, must(d.Query(ctx, imxp.Query{Evaluate: "[count]"})).Value, "it reads what it read then")
	require.EqualValues(t, 3, onDisk())
	must(d.Run(ctx, imxp.Run{Mode: imxp.Continue, Hits: 2}))
	require.EqualValues(t, 4, onDisk())

	// Only when forced does it go on from the past. Without a debugger, it goes on from the present.
	must(d.Run(ctx, imxp.Run{Mode: imxp.Reverse}))
	require.Zero(t, must(d.Forget(ctx, imxp.Forget{Force: true})).Ahead)
	must(d.Run(ctx, imxp.Run{Mode: imxp.Continue}))
	must(d.Run(ctx, imxp.Run{Mode: imxp.Reverse, Hits: 2}))
	c.Close()
	for _, want := range []uint16{1, 2, 3, 3, 4, 5} { // 3 was still in the card at the moment that became the present
		require.Equal(t, want, <-port.Words())
	}
}

func TestDebuggingOverEveryTransport(t *testing.T) {
	t.Parallel()
	s, ctx := st.Start(t, st.Config(t)), st.Context(t)
	for _, transport := range []string{"tcp", "udp", "quic"} {
		c := st.Dial(t, s.URL(transport), client.Options{})
		m := st.Create(t, c, transport, st.Typewriter)
		screen := st.AwaitText(t, c, m, ">")
		d := must(c.Debug(ctx, m.ID, imxp.DebugOptions{}, nil))
		must(d.SetBreakpoints(ctx, []imxp.Breakpoint{{Trigger: imxp.OnWrite, At: "0x8002"}}))
		require.NoError(t, c.Type(ctx, st.Part(t, m, "keyboard"), "abc"))
		require.EqualValues(t, 0xf000|'b', must(d.Wait(ctx)).Access.Value)
		require.Equal(t, "paused", st.Find(t, c, transport).State)

		must(d.Run(ctx, imxp.Run{Mode: imxp.LastWrite, At: "0x8001"}))
		require.NoError(t, c.Type(ctx, st.Part(t, m, "keyboard"), "d"))
		require.NoError(t, d.Detach(ctx))
		require.NoError(t, screen.AwaitText(ctx, ">abcd"))

		d = must(c.Debug(ctx, m.ID, imxp.DebugOptions{}, nil))
		require.NoError(t, c.DeleteMachine(ctx, m.ID))
		require.Equal(t, imxp.StopStopped, must(d.Wait(ctx)).Reason)
	}
}
