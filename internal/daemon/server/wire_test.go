package server_test

import (
	"encoding/hex"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/parallel"
)

func TestMain(m *testing.M) {
	parallel.AtLeast(6)
	goleak.VerifyTestMain(m)
}

// A wire is a socket with no session logic, for tests of exact frames.
type wire struct {
	t               *testing.T
	conn            net.Conn
	framing         imxp.Framing
	nonce, sequence uint32
	unread          []byte
}

func connect(t *testing.T, network, address string) *wire {
	conn, err := net.Dial(network, address)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return over(t, conn, network == "udp")
}

func over(t *testing.T, conn net.Conn, framing imxp.Framing) *wire {
	require.NoError(t, conn.SetDeadline(time.Now().Add(10*await.Patience)))
	return &wire{t: t, conn: conn, framing: framing}
}

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return data
}

func (w *wire) write(data []byte) {
	w.t.Helper()
	_, err := w.conn.Write(data)
	require.NoError(w.t, err)
}

func (w *wire) sendFrame(f imxp.Frame) {
	w.t.Helper()
	f.Nonce, f.Sequence = w.nonce, w.sequence
	w.sequence++
	w.write(f.Append(nil, w.framing))
}

func (w *wire) send(code imxp.Code, payload []byte) {
	w.t.Helper()
	w.sendFrame(imxp.Frame{Code: code, Payload: payload})
}

func (w *wire) next() imxp.Frame {
	w.t.Helper()
	for {
		var f imxp.Frame
		size, err := f.Parse(w.unread, w.framing)
		if !errors.Is(err, io.ErrUnexpectedEOF) {
			require.NoError(w.t, err)
			w.unread = w.unread[size:]
			return f
		}
		buffer := make([]byte, 1<<14)
		n, err := w.conn.Read(buffer)
		require.NoError(w.t, err)
		w.unread = append(w.unread, buffer[:n]...)
	}
}

func (w *wire) expect(code imxp.Code) imxp.Frame {
	w.t.Helper()
	f := w.next()
	require.Equal(w.t, code, f.Code, "payload %q", f.Payload)
	return f
}

func (w *wire) ask(code imxp.Code, payload []byte, reply imxp.Code) []byte {
	w.t.Helper()
	w.send(code, payload)
	return w.expect(reply).Payload
}

func helloFor(major uint16, nonce uint64) []byte {
	return imxp.Hello{Major: major, Minor: 7, HelloNonce: nonce}.Append(nil)
}

func (w *wire) hello() *wire {
	w.t.Helper()
	hello, err := imxp.ParseHello(w.ask(imxp.SessionHello, helloFor(2, 42), imxp.SessionHello))
	require.NoError(w.t, err)
	require.NotZero(w.t, hello.SessionNonce)
	w.nonce = hello.SessionNonce
	return w
}

// expectEnd wants 0x003 and then the end of the stream.
func (w *wire) expectEnd() imxp.Terminate {
	w.t.Helper()
	farewell, err := imxp.ParseTerminate(w.expect(imxp.SessionTerminate).Payload)
	require.NoError(w.t, err)
	rest, err := io.ReadAll(w.conn)
	require.NoError(w.t, err)
	require.Empty(w.t, rest)
	require.NoError(w.t, w.conn.Close())
	return farewell
}

// must is for steps that a test is not about.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
