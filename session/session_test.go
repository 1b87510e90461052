package session_test

import (
	"context"
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
)

func TestCloseTellsThePeerTheCodeOfItsFirstCause(t *testing.T) {
	uncoded := errors.New("it has no code")
	for _, c := range []struct {
		name         string
		cause, ended error
		told         imxp.Errno
	}{
		{"none", nil, session.ErrClosed, 0},
		{"with a code", imxp.Errorf(imxp.ErrNotAllowed, "revoked"), imxp.ErrNotAllowed, imxp.ErrNotAllowed},
		{"with no code", uncoded, uncoded, imxp.ErrFailed},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := serve(t, serverConfig()).hello()
			go w.session.Close(c.cause)
			require.Equal(t, imxp.Terminate{Errno: c.told}, w.expectEnd())
			w.session.Close(imxp.ErrBusy)
			require.True(t, closed(w.link.Done()))
			require.ErrorIs(t, <-w.ended, c.ended)
			require.ErrorIs(t, context.Cause(w.session.Context()), c.ended)
		})
	}
}

func TestAFarewellIsNotAnswered(t *testing.T) {
	for payload, errno := range map[string]imxp.Errno{
		"00000000":                  imxp.ErrFailed, // which stands for no code at all
		"28000000":                  imxp.ErrNotAllowed,
		"06000000 0100000000000000": imxp.ErrIncompatible,
	} {
		w := serve(t, serverConfig()).hello()
		w.send(imxp.SessionTerminate, unhex(payload))
		w.expectEOF()
		err := <-w.ended
		require.ErrorIs(t, err, session.ErrTerminated)
		require.Equal(t, errno, imxp.ErrnoOf(err))
	}
}

func TestAPeerThatHangsUpEndsTheSession(t *testing.T) {
	w := serve(t, serverConfig()).hello()
	require.NoError(t, w.conn.Close())
	require.ErrorIs(t, <-w.ended, io.EOF)
}

func TestAHandlersPanicEndsTheSession(t *testing.T) {
	w := serve(t, serverConfig()).hello()
	w.send(codePanic, nil)
	require.Equal(t, imxp.ErrFailed, w.expectEnd().Errno)
	err := <-w.ended
	require.ErrorIs(t, err, session.ErrPanic)
	require.ErrorContains(t, err, "on purpose")
}

func TestAHandlersFramingErrorEndsTheSession(t *testing.T) {
	w := serve(t, serverConfig()).hello()
	w.send(codeMisframe, nil)
	require.Equal(t, imxp.ErrInvalid, w.expectEnd().Errno)
	require.ErrorAs(t, <-w.ended, new(imxp.FramingError))
}

// extended runs a test in simulated time, on a session that has a stream and then datagrams too.
func extended(t *testing.T, test func(t *testing.T, w *wire, p *probe)) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		w := serveLink(t, serverConfig(), near, session.NewStream(far, maxBytes, true)).hello()
		p := newProbe(t, session.DatagramConfig{Nonce: nonce, Silence: time.Second})
		go w.session.Extend(p.link)
		synctest.Wait()
		test(t, w, p)
	})
}

func TestAFurtherLinkSharesTheSessionAndGetsItsOwnAnswers(t *testing.T) {
	extended(t, func(t *testing.T, w *wire, p *probe) {
		w.ask(imxp.EnableExtensions, unhex("0200"), imxp.ActiveList)
		p.deliver(imxp.Frame{Code: imxp.GetActive})
		require.Equal(t, unhex("0200"), p.only(imxp.ActiveList).Payload)
		w.expectNothing()
	})
}

func TestAFurtherLinkMayEndAlone(t *testing.T) {
	for name, end := range map[string]func(*probe){
		"silent": func(*probe) { pass(time.Second) },
		"closed": func(p *probe) { p.link.Close(nil) },
	} {
		t.Run(name, func(t *testing.T) {
			extended(t, func(t *testing.T, w *wire, p *probe) {
				end(p)
				synctest.Wait()
				require.EqualValues(t, 1, p.closes.Load())
				w.expectNothing()
			})
		})
	}
}

func TestAFaultOnAFurtherLinkEndsTheSessionOnBoth(t *testing.T) {
	extended(t, func(t *testing.T, w *wire, p *probe) {
		p.link.Deliver([]byte{1})
		require.Equal(t, imxp.ErrInvalid, w.expectEnd().Errno)
		require.ErrorAs(t, <-w.ended, new(imxp.FramingError))
		require.Equal(t, imxp.SessionTerminate, p.sent()[0].Code)
	})
}
