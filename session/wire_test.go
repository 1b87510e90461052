package session_test

import (
	"encoding/hex"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/session"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	nonce    = 0x00c0ffee
	maxBytes = 64 << 10 // of unfinished multipart messages
)

// The messages that handle knows. IMXP gives these codes no meaning, and no limit of length.
const (
	codeReverse imxp.Code = 0x500 + iota // is answered with its payload backwards
	codeAnswer
	codeQuiet // succeeds, and has no answer of its own
	codeRefuse
	codeAnswerAndFail
	codeMisframe
	codePanic
)

func handle(r *session.Request) error {
	switch r.Code {
	case codeReverse:
		return r.Respond(codeAnswer, reversed(r.Payload))
	case codeQuiet:
		return nil
	case codeRefuse:
		return imxp.Errorf(imxp.ErrNotAllowed, "no")
	case codeAnswerAndFail:
		return errors.Join(r.Respond(codeAnswer, nil), imxp.ErrBusy)
	case codeMisframe:
		return imxp.FramingError("on purpose")
	case codePanic:
		panic("on purpose")
	}
	return errors.New("unknown")
}

// serverConfig is that of the end that answers the hello.
func serverConfig() session.Config {
	return session.Config{
		Nonce:      nonce,
		Extensions: []imxp.Extension{1, 2, 5},
		Options: []session.Option{
			{ID: 1, Max: 0x1f, Default: 0x1f, PlainDefault: 0},
			{ID: 3, Min: 10, Max: 1000, Default: 50, PlainDefault: 50},
		},
		Handle: handle,
	}
}

// sockets returns the two ends of a TCP connection on loopback.
func sockets(t *testing.T) (near, far net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	near, err = net.Dial("tcp", listener.Addr().String())
	require.NoError(t, err)
	t.Cleanup(func() { near.Close() })
	far, err = listener.Accept()
	require.NoError(t, err)
	t.Cleanup(func() { far.Close() })
	return near, far
}

// A wire is the peer of a session on a stream. It has no logic, so a test says every frame.
type wire struct {
	t      *testing.T
	conn   net.Conn
	unread []byte

	session *session.Session
	link    session.Link
	ended   chan error // has what Serve returned
}

// serve starts a session on a plain link over TCP.
func serve(t *testing.T, config session.Config) *wire {
	near, far := sockets(t)
	return serveLink(t, config, near, session.NewStream(far, maxBytes, true))
}

// serveLink starts a session on a link whose other end is near.
func serveLink(t *testing.T, config session.Config, near net.Conn, link session.Link) *wire {
	require.NoError(t, near.SetDeadline(time.Now().Add(await.Patience)))
	w := &wire{t: t, conn: near, session: session.New(config), link: link, ended: make(chan error, 1)}
	go func() { w.ended <- w.session.Serve(link) }()
	t.Cleanup(func() {
		near.Close()
		<-link.Done()
	})
	return w
}

func (w *wire) write(data []byte) {
	w.t.Helper()
	_, err := w.conn.Write(data)
	require.NoError(w.t, err)
}

func (w *wire) sendFrame(f imxp.Frame) {
	w.t.Helper()
	w.write(f.Append(nil, imxp.Stream))
}

func (w *wire) send(code imxp.Code, payload []byte) {
	w.t.Helper()
	w.sendFrame(imxp.Frame{Code: code, Payload: payload})
}

// answer replies to a request that the session made.
func (w *wire) answer(request imxp.Frame, code imxp.Code, payload []byte) {
	w.t.Helper()
	w.sendFrame(imxp.Frame{Code: code, Flags: imxp.Response | imxp.Transact, Tx: request.Tx, Payload: payload})
}

func (w *wire) next() imxp.Frame {
	w.t.Helper()
	for {
		var f imxp.Frame
		size, err := f.Parse(w.unread, imxp.Stream)
		if err == nil {
			w.unread = w.unread[size:]
			return f
		}
		require.ErrorIs(w.t, err, io.ErrUnexpectedEOF)
		more := make([]byte, size-len(w.unread))
		_, err = io.ReadFull(w.conn, more)
		require.NoError(w.t, err)
		w.unread = append(w.unread, more...)
	}
}

func (w *wire) expect(code imxp.Code) imxp.Frame {
	w.t.Helper()
	f := w.next()
	require.Equal(w.t, code, f.Code, "payload %q", f.Payload)
	return f
}

// expectBytes wants exactly these next, given in hexadecimal.
func (w *wire) expectBytes(text string) {
	w.t.Helper()
	want := unhex(text)
	got := make([]byte, len(want))
	_, err := io.ReadFull(w.conn, got)
	require.NoError(w.t, err)
	require.Equal(w.t, want, got)
}

func (w *wire) ask(code imxp.Code, payload []byte, reply imxp.Code) []byte {
	w.t.Helper()
	w.send(code, payload)
	return w.expect(reply).Payload
}

// expectNothing shows that the session is alive and has sent nothing, since it answers in order.
func (w *wire) expectNothing() {
	w.t.Helper()
	require.Equal(w.t, "marker", string(w.ask(imxp.Echo, []byte("marker"), imxp.Pong)))
}

func helloFor(major uint16, helloNonce uint64) []byte {
	return imxp.Hello{Major: major, Minor: 7, HelloNonce: helloNonce}.Append(nil)
}

func (w *wire) hello() *wire {
	w.t.Helper()
	w.ask(imxp.SessionHello, helloFor(2, 42), imxp.SessionHello)
	return w
}

// expectEnd wants 0x003 and then the end of the stream.
func (w *wire) expectEnd() imxp.Terminate {
	w.t.Helper()
	farewell, err := imxp.ParseTerminate(w.expect(imxp.SessionTerminate).Payload)
	require.NoError(w.t, err)
	w.expectEOF()
	return farewell
}

func (w *wire) expectEOF() {
	w.t.Helper()
	rest, err := io.ReadAll(w.conn)
	require.NoError(w.t, err)
	require.Empty(w.t, rest)
	require.NoError(w.t, w.conn.Close())
}

// pass lets simulated time go by, and all that is due in it happen.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// begin starts what may block, and returns where its error will be.
func begin(action func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- action() }()
	return done
}

func closed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}

func unhex(text string) []byte {
	return must(hex.DecodeString(strings.Join(strings.Fields(text), "")))
}

func reversed(data []byte) []byte {
	data = slices.Clone(data)
	slices.Reverse(data)
	return data
}

// pattern has a period that divides no size of frame, so a part that is out of place shows.
func pattern(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(i % 251)
	}
	return data
}

// must is for steps that a test is not about.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
