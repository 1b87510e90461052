package server

import (
	"context"
	"crypto/tls"
	"net"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/transport"
)

func (s *Server) listenQUIC() (loop func(), err error) {
	certificate, err := s.certificate()
	if err != nil {
		return nil, &config.KeyError{Key: "tls", Err: err}
	}
	udp, err := net.ListenPacket("udp", s.config.QUIC)
	if err != nil {
		return nil, &config.KeyError{Key: "quic", Err: err}
	}
	// In a flood of handshakes, each must first prove its address, which costs no memory here.
	unproven := rate.NewLimiter(rate.Every(limits.HelloTimeout/limits.HalfOpen), limits.HalfOpen/16)
	endpoint := &quic.Transport{Conn: udp, VerifySourceAddress: func(net.Addr) bool { return !unproven.Allow() }}
	// Closing the transport, unlike a listener, also ends the connections that have
	// yet to open a stream.
	s.sockets = append(s.sockets, endpoint, udp)

	secure := &tls.Config{Certificates: []tls.Certificate{certificate}, NextProtos: []string{transport.ALPN}}
	listener, err := endpoint.Listen(secure, transport.QUICConfig())
	if err != nil {
		return nil, &config.KeyError{Key: "quic", Err: err}
	}
	s.Addresses.QUIC = udp.LocalAddr().String()
	s.Addresses.Fingerprint = transport.Fingerprint(certificate.Certificate[0])
	return func() { s.acceptQUIC(listener) }, nil
}

func (s *Server) acceptQUIC(listener *quic.Listener) {
	withoutStream := make(chan struct{}, limits.HalfOpen)
	for {
		conn, err := listener.Accept(context.Background())
		if err != nil {
			return
		}
		withoutStream <- struct{}{}
		s.loops.Go(func() {
			s.acceptStream(conn)
			<-withoutStream
		})
	}
}

func (s *Server) acceptStream(conn *quic.Conn) {
	ctx, cancel := context.WithTimeout(context.Background(), limits.HelloTimeout)
	defer cancel()
	stream, err := conn.AcceptStream(ctx)
	if err != nil {
		_ = conn.CloseWithError(0, "")
		return
	}
	started := s.spawn(func() { s.serveQUIC(conn, stream) })
	if !started {
		_ = conn.CloseWithError(0, "")
	}
}

func (s *Server) serveQUIC(conn *quic.Conn, stream *quic.Stream) {
	link := transport.NewQUIC(conn, stream, limits.RequestBytes)
	p := s.admit(link, origin{address: hostOf(conn.RemoteAddr())})
	if p != nil {
		p.run(func() error { return link.Serve(p.session, p.nonce) })
	}
}
