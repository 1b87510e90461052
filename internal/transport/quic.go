// Package transport makes IMXP links out of QUIC connections, for both ends.
package transport

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
)

// ALPN names IMXP in a TLS handshake.
const ALPN = "imxp/2"

// quicDatagramBytes leaves room for QUIC's own headers in its smallest packet.
const quicDatagramBytes = 1100

// QUICConfig allows the one stream that a session uses.
func QUICConfig() *quic.Config {
	return &quic.Config{
		EnableDatagrams: true, MaxIncomingStreams: 1, MaxIncomingUniStreams: -1,
		MaxIdleTimeout: limits.ServerSilence, KeepAlivePeriod: 3 * time.Second,
	}
}

// A QUIC is a Link that sends syncs as datagrams, and all else on a stream.
type QUIC struct {
	session.Link
	conn      *quic.Conn
	datagrams *session.Datagram // nil if the peer takes none
}

// NewQUIC returns the link of a connection and its stream. Call Serve on it.
func NewQUIC(conn *quic.Conn, stream *quic.Stream, maxBytes int) *QUIC {
	return &QUIC{Link: session.NewStream(quicStream{stream, conn}, maxBytes, false), conn: conn}
}

// Serve is s.Serve for both halves of the link. nonce is as in
// session.DatagramConfig.
func (q *QUIC) Serve(s *session.Session, nonce uint32) error {
	if !q.takesDatagrams() {
		return s.Serve(q)
	}
	// SendDatagram waits under congestion, and the link must not. It repairs what is dropped.
	outgoing := make(chan []byte, 2*limits.Window)
	go func() {
		for {
			select {
			case datagram := <-outgoing:
				_ = q.conn.SendDatagram(datagram)
			case <-q.conn.Context().Done():
				return
			}
		}
	}()
	q.datagrams = session.NewDatagram(session.DatagramConfig{
		Write: func(datagram []byte) {
			select {
			case outgoing <- bytes.Clone(datagram):
			default:
			}
		},
		Nonce: nonce, Size: quicDatagramBytes, MaxBytes: limits.RequestBytes,
	})
	done := make(chan struct{})
	go func() {
		defer close(done)
		s.Extend(silentClose{q.datagrams})
	}()
	go func() { // ends with the connection
		for {
			datagram, err := q.conn.ReceiveDatagram(context.Background())
			if err != nil {
				q.datagrams.Close(nil)
				return
			}
			q.datagrams.Deliver(datagram)
		}
	}()
	defer func() { <-done }()
	return s.Serve(q)
}

// takesDatagrams finds the peer's limit from the refusal of one that is too large for any.
func (q *QUIC) takesDatagrams() bool {
	var refusal *quic.DatagramTooLargeError
	return errors.As(q.conn.SendDatagram(oversized[:]), &refusal) && refusal.MaxDatagramPayloadSize >= quicDatagramBytes
}

var oversized [1 << 16]byte

// silentClose leaves closing to the connection, so that a sender stuck behind
// congestion cannot hold it up.
type silentClose struct{ *session.Datagram }

func (silentClose) Close(*imxp.Message) {}

// Offer implements session.Link.
func (q *QUIC) Offer(messages []imxp.Message, lost func(imxp.Message)) error {
	if q.datagrams == nil {
		return q.Link.Offer(messages, lost)
	}
	return q.datagrams.Offer(messages, lost)
}

// Traits implements session.Link.
func (q *QUIC) Traits() session.Traits {
	return session.Traits{SyncPayload: quicDatagramBytes - imxp.Datagram.Size(0, 0)}
}

// quicStream is a stream as a net.Conn that owns its connection.
type quicStream struct {
	*quic.Stream
	conn *quic.Conn
}

func (s quicStream) LocalAddr() net.Addr { return s.conn.LocalAddr() }

func (s quicStream) RemoteAddr() net.Addr { return s.conn.RemoteAddr() }

func (s quicStream) Read(p []byte) (int, error) {
	n, err := s.Stream.Read(p)
	if closed := new(quic.ApplicationError); errors.As(err, &closed) && closed.ErrorCode == 0 {
		err = io.EOF
	}
	return n, err
}

func (s quicStream) CloseWrite() error { return s.Stream.Close() }

func (s quicStream) Close() error { return s.conn.CloseWithError(0, "") }
