package session_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
)

func TestHelloIsAnsweredAsVersion2WithTheNonceAndTheCounts(t *testing.T) {
	w := serve(t, serverConfig())
	w.expectNothing()
	require.Zero(t, w.session.Nonce())

	// The head; version 2.7, a client type, the two nonces and the two counts; padding and the tail.
	w.write(unhex("16002000  0200 0700 00000000 0102030405060708 00000000 00 00  0000 ea5988ff"))
	w.expectBytes("16402000  0200 0000 6973676f 0102030405060708 eeffc000 03 02  0000 ea5988ff")
	require.EqualValues(t, nonce, w.session.Nonce())
}

func TestAWrongVersionGetsNoNonceAndMayTryAgain(t *testing.T) {
	w := serve(t, serverConfig())
	for _, major := range []uint16{1, 3} {
		answer := must(imxp.ParseHello(w.ask(imxp.SessionHello, helloFor(major, 7), imxp.SessionHello)))
		require.EqualValues(t, 2, answer.Major)
		require.EqualValues(t, 7, answer.HelloNonce)
		require.Zero(t, answer.SessionNonce)
		require.Zero(t, w.session.Nonce())
	}
	w.hello()
	require.EqualValues(t, nonce, w.session.Nonce())
}

func TestThirdWrongVersionEndsTheSession(t *testing.T) {
	w := serve(t, serverConfig())
	w.ask(imxp.SessionHello, helloFor(1, 1), imxp.SessionHello)
	w.ask(imxp.SessionHello, helloFor(1, 2), imxp.SessionHello)
	w.send(imxp.SessionHello, helloFor(1, 3))
	require.Equal(t, imxp.Terminate{Errno: imxp.ErrIncompatible, Extra: 3}, w.expectEnd())
}

func TestRequestBeforeHelloEndsTheSession(t *testing.T) {
	w := serve(t, serverConfig())
	w.send(imxp.GetObjects, nil)
	require.Equal(t, imxp.ErrPrerequisite, w.expectEnd().Errno)
}

func TestAHelloOfTheWrongLengthEndsTheSession(t *testing.T) {
	hello := append(helloFor(2, 1), 0)
	for length := range len(hello) + 1 {
		if length == len(hello)-1 {
			continue
		}
		w := serve(t, serverConfig())
		w.send(imxp.SessionHello, hello[:length])
		require.Equal(t, imxp.ErrInvalid, w.expectEnd().Errno, "%d bytes", length)
	}
}

func TestNegotiationWaitsForTheHello(t *testing.T) {
	w := serve(t, serverConfig())
	w.send(imxp.GetOptions, nil)
	require.Equal(t, imxp.ErrPrerequisite, w.expectEnd().Errno)
	require.ErrorIs(t, <-w.ended, imxp.ErrPrerequisite)
}

func TestASessionThatIsOpenedAlreadyNeedsNoHello(t *testing.T) {
	config := serverConfig()
	config.Opened = true
	w := serve(t, config)
	require.EqualValues(t, nonce, w.session.Nonce())
	require.Equal(t, "ba", string(w.ask(codeReverse, []byte("ab"), codeAnswer)))
}

// opening starts a client's session, and returns its hello and where the error of Open will be.
func opening(ctx context.Context, t *testing.T) (*wire, imxp.Frame, <-chan error) {
	w := serve(t, session.Config{Handle: handle})
	opened := begin(func() error { return w.session.Open(ctx, w.link) })
	return w, w.expect(imxp.SessionHello), opened
}

// opened is the peer of a client's session that has had its answer.
func opened(t *testing.T) *wire {
	w, hello, opened := opening(t.Context(), t)
	w.answer(hello, imxp.SessionHello, imxp.Hello{Major: 2, SessionNonce: nonce}.Append(nil))
	require.NoError(t, <-opened)
	return w
}

func TestOpenLearnsTheNonceBeforeTheNextMessage(t *testing.T) {
	w, request, opened := opening(t.Context(), t)
	hello := must(imxp.ParseHello(request.Payload))
	require.EqualValues(t, 2, hello.Major)
	require.Zero(t, hello.SessionNonce)

	hello.SessionNonce = nonce
	answer := imxp.Frame{Code: imxp.SessionHello, Flags: imxp.Transact, Tx: request.Tx, Payload: hello.Append(nil)}
	next := imxp.Frame{Code: codeReverse}
	w.write(next.Append(answer.Append(nil, imxp.Stream), imxp.Stream))
	w.expect(codeAnswer)
	require.NoError(t, <-opened)
	require.EqualValues(t, nonce, w.session.Nonce())
}

func TestOpenFails(t *testing.T) {
	t.Run("with no nonce", func(t *testing.T) {
		w, hello, opened := opening(t.Context(), t)
		w.answer(hello, imxp.SessionHello, helloFor(3, 0))
		require.ErrorIs(t, <-opened, imxp.ErrIncompatible)
	})
	t.Run("with a farewell", func(t *testing.T) {
		w, _, opened := opening(t.Context(), t)
		w.send(imxp.SessionTerminate, unhex("09000000"))
		err := <-opened
		require.ErrorIs(t, err, session.ErrTerminated)
		require.ErrorIs(t, err, imxp.ErrBusy)
	})
	t.Run("with its context", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		_, _, opened := opening(ctx, t)
		cancel()
		require.ErrorIs(t, <-opened, context.Canceled)
	})
}
