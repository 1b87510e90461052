package server_test

import (
	"bytes"
	"io"
	"log/slog"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/server"
	"github.com/isicpud/isicpud/internal/limits"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func TestHelloAndPing(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	for _, network := range []string{"tcp", "udp"} {
		w := connect(t, network, s.Addresses.IMXP)
		require.Empty(t, w.ask(imxp.Ping, nil, imxp.Pong))
		require.Equal(t, []byte("early"), w.ask(imxp.Echo, []byte("early"), imxp.Pong))

		refused := must(imxp.ParseHello(w.ask(imxp.SessionHello, helloFor(3, 7), imxp.SessionHello)))
		require.Equal(t, [4]uint64{2, 0, 7, 0}, [4]uint64{uint64(refused.Major), uint64(refused.Minor), refused.HelloNonce, uint64(refused.SessionNonce)})
		w.hello().sendFrame(imxp.Frame{Code: imxp.Echo, Flags: imxp.Transact, Tx: 9, Payload: []byte("late")})
		pong := w.expect(imxp.Pong)
		require.Equal(t, imxp.Response|imxp.Transact, pong.Flags&^imxp.Acknowledge)
		require.Equal(t, uint32(9), pong.Tx)
	}
}

func TestIPv6(t *testing.T) {
	t.Parallel()
	probe, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 loopback:", err)
	}
	require.NoError(t, probe.Close())
	c := st.Config(t)
	c.Listen = "[::1]:0"
	s := st.Start(t, c)
	for _, network := range []string{"tcp", "udp"} {
		require.Empty(t, connect(t, network, s.Addresses.IMXP).hello().ask(imxp.GetObjects, nil, imxp.ObjectList))
	}
}

func TestBadFrameEndsOnlyItsSession(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	bystander := connect(t, "tcp", s.Addresses.IMXP).hello()
	for name, frames := range map[string]string{
		"wrong tail":       "00001001 00000000",
		"reserved flag":    "00001201 ea5988ff",
		"too long":         "04001001 01020304 ea5988ff",
		"too short":        "02001002 01020000 ea5988ff",
		"transaction zero": "00801001 00000000 ea5988ff",
		"final zero":       "00201001 00000000 ea5988ff",
		"index past final": "00201001 02000100 ea5988ff",
		"finals differ":    "00200002 00000200 ea5988ff 00200002 01000300 ea5988ff",
	} {
		w := connect(t, "tcp", s.Addresses.IMXP).hello()
		w.write(unhex(frames))
		require.Equal(t, imxp.ErrInvalid, w.expectEnd().Errno, name)
		bystander.ask(imxp.Ping, nil, imxp.Pong)
	}
}

func TestUnknownCodeIsNotFatal(t *testing.T) {
	t.Parallel()
	w := connect(t, "tcp", st.Start(t, st.Config(t)).Addresses.IMXP).hello()
	for _, code := range []imxp.Code{0x0f0, 0xfff, imxp.ListMachines} { // the last one's extension is off
		status := must(imxp.ParseStatus(w.ask(code, nil, imxp.StatusReply)))
		require.Equal(t, imxp.ErrUnsupported, status.Errno)
		require.Equal(t, code, status.Request)
	}
}

func TestOptionsAndExtensions(t *testing.T) {
	t.Parallel()
	w := connect(t, "tcp", st.Start(t, st.Config(t)).Addresses.IMXP).hello()
	require.Equal(t, unhex("0100 00000000 0200 00000000 0300 32000000"), w.ask(imxp.GetOptions, nil, imxp.OptionList))
	require.Equal(t, unhex("0300 0a000000 0900 00000000"), w.ask(imxp.SetOptions, unhex("0300 01000000 0900 05000000"), imxp.OptionList))

	require.Equal(t, imxp.List(imxp.AllExtensions()...), w.ask(imxp.GetExtensions, nil, imxp.ExtensionList))
	require.Empty(t, w.ask(imxp.GetActive, nil, imxp.ActiveList))
	require.Equal(t, unhex("0100 0200"), w.ask(imxp.EnableExtensions, unhex("0200 7777 0100"), imxp.ActiveList))
	require.Equal(t, unhex("0200"), w.ask(imxp.DisableExtensions, unhex("0100"), imxp.ActiveList))
}

func TestInterleavedMultipart(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	c := s.Client()
	memory := must(c.Create(st.Context(t), imxp.ClassMemory, nil))
	write := func(tx, offset uint32, fill byte) []imxp.Frame {
		m := imxp.StatePart{ID: memory, AtOffset: true, Offset: offset, Data: bytes.Repeat([]byte{fill}, 3000)}.Message()
		m.Tx = tx
		return slices.Collect(m.Frames(1024))
	}
	first, second, plain := write(1, 0, 0x11), write(2, 3000, 0x22), write(0, 6000, 0x33)
	plain[2].Flags = 0 // a stream's last part need not have M

	w := connect(t, "tcp", s.Addresses.IMXP).hello()
	for i := range first {
		w.ask(imxp.Ping, nil, imxp.Pong)
		w.sendFrame(plain[i])
		w.sendFrame(second[i])
		w.sendFrame(first[i])
	}
	require.Equal(t, uint32(2), w.expect(imxp.StatusReply).Tx)
	require.Equal(t, uint32(1), w.expect(imxp.StatusReply).Tx)
	want := slices.Concat(bytes.Repeat([]byte{0x11}, 3000), bytes.Repeat([]byte{0x22}, 3000), bytes.Repeat([]byte{0x33}, 3000))
	require.Equal(t, want, must(c.ReadState(st.Context(t), memory, imxp.RunState, 0, 9000)))
}

func TestLongReplyWithoutTransactionIsWholeFrames(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	memory := must(s.Client().Create(st.Context(t), imxp.ClassMemory, nil))
	w := connect(t, "tcp", s.Addresses.IMXP).hello()
	w.send(imxp.GetState, imxp.Uint32s(memory, 0))
	for total := 0; total < bus.MemoryBytes; {
		f := w.next()
		require.Equal(t, imxp.Response, f.Flags)
		part := must(imxp.ParseStatePart(imxp.Message{Code: f.Code, Payload: f.Payload}))
		require.Equal(t, uint32(total), part.Offset)
		total += len(part.Data)
	}
}

func TestShutdownTellsEverySession(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	w := connect(t, "tcp", s.Addresses.IMXP).hello()
	s.Stop()
	require.Zero(t, w.expectEnd().Errno)
}

// unlisted is a server with no sockets, for tests in simulated time.
func unlisted(t *testing.T, machines ...string) *server.Server {
	c := st.Config(t)
	c.Data = ""
	for i := 0; i < len(machines); i += 2 {
		c.Machines = append(c.Machines, st.Entry(t, machines[i], machines[i+1]))
	}
	s := must(server.StartUnlisted(c, slog.New(slog.DiscardHandler)))
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

func piped(t *testing.T, s *server.Server) *wire {
	near, far := net.Pipe()
	t.Cleanup(func() { near.Close() })
	s.ServeConn(far)
	return over(t, near, imxp.Stream)
}

func TestIdleAndStalledPeersAreDropped(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		s := unlisted(t)
		silent, stalled, quiet := piped(t, s), piped(t, s).hello(), piped(t, s).hello()
		stalled.send(imxp.GetClasses, nil)
		require.Equal(t, imxp.ErrPrerequisite, silent.expectEnd().Errno)

		time.Sleep(limits.WriteTimeout + time.Minute)
		require.Empty(t, must(io.ReadAll(stalled.conn)))
		quiet.ask(imxp.Ping, nil, imxp.Pong) // it was not pinged, and not dropped
	})
}
