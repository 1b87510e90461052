package session

import (
	"bytes"
	"context"
	"errors"

	"github.com/isicpud/isicpud/imxp"
)

// A Request is a message from the peer, with the way to answer it. It is valid
// until its handler returns.
type Request struct {
	imxp.Message
	Link Link

	session  *Session
	answered bool
	failed   error // the link's failure to send an answer
}

// IsReply reports whether the message must go unanswered.
func (r *Request) IsReply() bool { return r.Reply || r.Code.IsReply() }

// WholeFrames reports whether the peer may not understand a multipart answer. A
// long one must then go as several messages of at most imxp.MaxPayload.
func (r *Request) WholeFrames() bool { return r.Tx == 0 && r.Link.Traits().Plain }

// Respond answers the request.
func (r *Request) Respond(code imxp.Code, payload []byte) error {
	r.answered = true
	send := func() { r.failed = r.Link.Send(imxp.Message{Code: code, Reply: true, Tx: r.Tx, Payload: payload}) }
	if sending := r.session.config.Sending; sending != nil {
		sending(len(payload), send)
	} else {
		send()
	}
	return r.failed
}

// RespondList answers with records, split between them if r wants WholeFrames.
func RespondList[R imxp.Record](r *Request, code imxp.Code, records []R) error {
	var payload []byte
	for _, record := range records {
		before := len(payload)
		if payload = record.Append(payload); len(payload) > imxp.MaxPayload && r.WholeFrames() {
			if err := r.Respond(code, payload[:before]); err != nil {
				return err
			}
			payload = record.Append(nil)
		}
	}
	return r.Respond(code, payload)
}

// finish sends a status if the handler failed without answering, or left a
// transaction open. Its own error ends the session.
func (r *Request) finish(err error) error {
	var framing imxp.FramingError
	switch {
	case errors.As(err, &framing):
		return err
	case r.answered || r.IsReply() || err == nil && r.Tx == 0:
		return r.failed
	}
	return r.Respond(imxp.StatusReply, imxp.StatusOf(r.Code, err).Append(nil))
}

// Call sends a request as a transaction, and waits for the reply. A status that
// reports a failure comes back as an *imxp.Error.
func (s *Session) Call(ctx context.Context, link Link, m imxp.Message) (imxp.Message, error) {
	if err := ctx.Err(); err != nil {
		return imxp.Message{}, err
	}
	replies := make(chan imxp.Message, 1)
	s.mu.Lock()
	for s.lastTx++; s.lastTx == 0 || s.calls[s.lastTx] != nil; {
		s.lastTx++
	}
	m.Tx, s.calls[s.lastTx] = s.lastTx, replies
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		delete(s.calls, m.Tx)
		s.mu.Unlock()
	}()

	// A message cannot be withdrawn half sent, so ctx ends the wait and not the send.
	go func() {
		if err := link.Send(m); err != nil {
			s.Close(err)
		}
	}()
	select {
	case reply := <-replies:
		return reply, statusError(reply)
	case <-ctx.Done():
		return imxp.Message{}, ctx.Err()
	case <-s.ctx.Done():
		if len(replies) > 0 {
			reply := <-replies
			return reply, statusError(reply)
		}
		return imxp.Message{}, context.Cause(s.ctx)
	}
}

func statusError(reply imxp.Message) error {
	if reply.Code != imxp.StatusReply {
		return nil
	}
	status, err := imxp.ParseStatus(reply.Payload)
	if err != nil {
		return err
	}
	return status.Err()
}

// answersCall hands m to the Call that waits for it, if there is one. At the end
// that sends the hello any message with that call's id is its reply, with or
// without R.
func (s *Session) answersCall(m imxp.Message) bool {
	if m.Tx == 0 || s.config.Nonce != 0 && !m.Reply && !m.Code.IsReply() {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	replies := s.calls[m.Tx]
	if replies == nil {
		return false
	}
	delete(s.calls, m.Tx)
	if m.Code == imxp.SessionHello {
		// What follows the hello must find the session open.
		hello, _ := imxp.ParseHello(m.Payload)
		s.nonce.Store(hello.SessionNonce)
	}
	m.Payload = bytes.Clone(m.Payload)
	replies <- m
	return true
}
