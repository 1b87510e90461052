package session_test

import (
	"context"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
)

func TestAnAnswerCarriesRAndTheTransaction(t *testing.T) {
	w := serve(t, serverConfig()).hello()
	w.write(unhex("02000050 aabb0000 ea5988ff"))
	w.expectBytes("02401050 bbaa0000 ea5988ff")
	w.write(unhex("02800050 09000000 aabb0000 ea5988ff"))
	w.expectBytes("02c01050 09000000 bbaa0000 ea5988ff")
}

func TestAStatusStandsInForAMissingAnswer(t *testing.T) {
	for _, c := range []struct {
		name    string
		request imxp.Frame
		want    imxp.Status
	}{
		{"a transaction", imxp.Frame{Code: codeQuiet, Flags: imxp.Transact, Tx: 9}, imxp.Status{Request: codeQuiet}},
		{"a refusal", imxp.Frame{Code: codeRefuse}, imxp.Status{Errno: imxp.ErrNotAllowed, Request: codeRefuse, Why: "no"}},
		{"an error with no code", imxp.Frame{Code: 0x5ff, Flags: imxp.Transact, Tx: 9}, imxp.Status{Errno: imxp.ErrFailed, Request: 0x5ff, Why: "unknown"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := serve(t, serverConfig()).hello()
			w.sendFrame(c.request)
			reply := w.expect(imxp.StatusReply)
			require.Equal(t, c.request.Tx, reply.Tx)
			require.Equal(t, c.want, must(imxp.ParseStatus(reply.Payload)))
			w.expectNothing()
		})
	}
}

func TestWhatGetsNoAnswer(t *testing.T) {
	for name, f := range map[string]imxp.Frame{
		"a success that is no transaction": {Code: codeQuiet},
		"a message with R":                 {Code: codeRefuse, Flags: imxp.Response | imxp.Transact, Tx: 9},
		"the code of a reply":              {Code: imxp.ObjectList},
		"a ping with R":                    {Code: imxp.Ping, Flags: imxp.Response},
		"a pong":                           {Code: imxp.Pong},
	} {
		t.Run(name, func(t *testing.T) {
			w := serve(t, serverConfig()).hello()
			w.sendFrame(f)
			w.expectNothing()
		})
	}
}

func TestAFailureAfterTheAnswerAddsNoStatus(t *testing.T) {
	w := serve(t, serverConfig()).hello()
	w.ask(codeAnswerAndFail, nil, codeAnswer)
	w.expectNothing()
}

func TestSendingHearsTheSizeOfEachAnswer(t *testing.T) {
	sizes := make(chan int, 2)
	config := serverConfig()
	config.Opened = true
	config.Sending = func(bytes int, send func()) {
		sizes <- bytes
		send()
	}
	w := serve(t, config)
	w.ask(codeReverse, pattern(100), codeAnswer)
	w.ask(imxp.Ping, nil, imxp.Pong)
	require.Equal(t, 100, <-sizes)
	require.Equal(t, 0, <-sizes)
}

func TestALongListIsMultipartOnlyForAPeerThatMustUnderstandThat(t *testing.T) {
	records := make([]imxp.Setting, 3000) // of 6 bytes, which do not fill a frame exactly
	for i := range records {
		records[i].Value = uint32(i)
	}
	config := serverConfig()
	config.Handle = func(r *session.Request) error { return session.RespondList(r, codeAnswer, records) }
	for _, c := range []struct {
		name      string
		plain     bool
		request   imxp.Frame
		multipart bool
		sizes     []int
	}{
		{"plain", true, imxp.Frame{Code: codeQuiet}, false, []int{8190, 8190, 1620}},
		{"plain, in a transaction", true, imxp.Frame{Code: codeQuiet, Flags: imxp.Transact, Tx: 1}, true, []int{8191, 8191, 1618}},
		{"not plain", false, imxp.Frame{Code: codeQuiet}, true, []int{8191, 8191, 1618}},
	} {
		t.Run(c.name, func(t *testing.T) {
			near, far := sockets(t)
			w := serveLink(t, config, near, session.NewStream(far, maxBytes, c.plain)).hello()
			w.sendFrame(c.request)
			var whole []byte
			for _, size := range c.sizes {
				f := w.expect(codeAnswer)
				require.Len(t, f.Payload, size)
				require.Equal(t, c.multipart, f.Flags&imxp.Multi != 0)
				whole = append(whole, f.Payload...)
			}
			require.Equal(t, imxp.List(records...), whole)
		})
	}
}

// A call is one that the session has made, as its peer saw it.
type call struct {
	request imxp.Frame
	done    <-chan error
	reply   imxp.Message // once it is done
}

func (w *wire) call(ctx context.Context) *call {
	c := new(call)
	c.done = begin(func() (err error) {
		c.reply, err = w.session.Call(ctx, w.link, imxp.Message{Code: codeReverse})
		return err
	})
	c.request = w.expect(codeReverse)
	return c
}

func TestRepliesFindTheirCallsInAnyOrder(t *testing.T) {
	w := opened(t)
	var calls []*call
	for range 10 {
		calls = append(calls, w.call(t.Context()))
	}
	for i, c := range slices.Backward(calls) {
		w.answer(c.request, codeAnswer, []byte{byte(i)})
		require.NoError(t, <-c.done)
	}
	for i, c := range calls {
		require.Equal(t, []byte{byte(i)}, c.reply.Payload, "a later frame must not overwrite it")
	}
}

func TestAStatusIsTheErrorOfACall(t *testing.T) {
	w := opened(t)
	c := w.call(t.Context())
	w.answer(c.request, imxp.StatusReply, unhex("09000000 00050000 6e6f00"))
	require.Equal(t, &imxp.Error{Errno: imxp.ErrBusy, Why: "no"}, <-c.done)

	c = w.call(t.Context())
	w.answer(c.request, imxp.StatusReply, unhex("00000000 00050000 00"))
	require.NoError(t, <-c.done)
}

func TestAClientTakesAReplyWithoutR(t *testing.T) {
	w := opened(t)
	c := w.call(t.Context())
	w.sendFrame(imxp.Frame{Code: codeAnswer, Flags: imxp.Transact, Tx: c.request.Tx})
	require.NoError(t, <-c.done)
	require.Equal(t, codeAnswer, c.reply.Code)
}

func TestAServerDoesNotTakeARequestForTheReplyToItsCall(t *testing.T) {
	w := serve(t, serverConfig()).hello()
	c := w.call(t.Context())
	w.sendFrame(imxp.Frame{Code: codeQuiet, Flags: imxp.Transact, Tx: c.request.Tx})
	w.expect(imxp.StatusReply)
	require.Empty(t, c.done)

	w.answer(c.request, codeAnswer, nil)
	require.NoError(t, <-c.done)
}

func TestACancelledCallLeavesTheSessionUsable(t *testing.T) {
	w := opened(t)
	ctx, cancel := context.WithCancel(t.Context())
	first := w.call(ctx)
	cancel()
	require.ErrorIs(t, <-first.done, context.Canceled)

	_, err := w.session.Call(ctx, w.link, imxp.Message{Code: codeQuiet})
	require.ErrorIs(t, err, context.Canceled)
	w.expectNothing()

	second := w.call(t.Context())
	w.answer(first.request, codeAnswer, []byte("late"))
	w.answer(second.request, codeAnswer, []byte("second"))
	require.NoError(t, <-second.done)
	require.Equal(t, "second", string(second.reply.Payload))
}

func TestCallsEndWithTheSession(t *testing.T) {
	w := opened(t)
	answered := w.call(t.Context())
	unanswered := w.call(t.Context())
	w.answer(answered.request, codeAnswer, nil)
	require.NoError(t, w.conn.Close())
	require.NoError(t, <-answered.done)
	require.ErrorIs(t, <-unanswered.done, io.EOF)

	_, err := w.session.Call(t.Context(), w.link, imxp.Message{Code: codeQuiet})
	require.ErrorIs(t, err, io.EOF)
}
