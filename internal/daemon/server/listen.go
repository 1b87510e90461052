package server

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/transport"
	"github.com/isicpud/isicpud/session"
)

// listen opens the configured sockets, and returns the loops that serve them.
func (s *Server) listen() ([]func(), error) {
	tcp, udp, err := listenPair(s.config.Listen)
	if err != nil {
		return nil, &config.KeyError{Key: "listen", Err: err}
	}
	s.sockets, s.Addresses.IMXP = append(s.sockets, tcp, udp), tcp.Addr().String()
	loops := []func(){func() { s.acceptTCP(tcp) }, newUDPSocket(s, udp).read}
	for _, optional := range []struct {
		address string
		open    func() (func(), error)
	}{{s.config.QUIC, s.listenQUIC}, {s.config.HTTP, s.listenHTTP}} {
		if optional.address != "" {
			loop, err := optional.open()
			if err != nil {
				return nil, err
			}
			loops = append(loops, loop)
		}
	}
	return loops, nil
}

// listenPair opens TCP and UDP on one port. If any port will do, one that is free
// for TCP may be taken for UDP, so it tries a few.
func listenPair(address string) (net.Listener, net.PacketConn, error) {
	const attempts, readBuffer = 10, 4 << 20
	for attempt := 1; ; attempt++ {
		tcp, err := net.Listen("tcp", address)
		if err != nil {
			return nil, nil, err
		}
		udp, err := net.ListenPacket("udp", tcp.Addr().String())
		if err == nil {
			_ = udp.(*net.UDPConn).SetReadBuffer(readBuffer) // the system may allow less
			return tcp, udp, nil
		}
		if _ = tcp.Close(); attempt == attempts || !strings.HasSuffix(address, ":0") {
			return nil, nil, err
		}
	}
}

func (s *Server) acceptTCP(listener net.Listener) {
	const pause = 50 * time.Millisecond // lets a shortage of file descriptors pass
	for {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			s.log.Warn("cannot accept a connection", "cause", err)
			time.Sleep(pause)
		default:
			s.ServeConn(conn)
		}
	}
}

// ServeConn starts a session on a connection, as if it had come by TCP.
func (s *Server) ServeConn(conn net.Conn) { s.serveStream(conn, true) }

func (s *Server) serveStream(conn net.Conn, tcp bool) {
	s.serveLink(session.NewStream(conn, limits.RequestBytes, tcp), origin{address: hostOf(conn.RemoteAddr()), allowsUDP: tcp})
}

func (s *Server) serveLink(link session.Link, from origin) {
	if !s.spawn(func() {
		if p := s.admit(link, from); p != nil {
			p.run(func() error { return p.session.Serve(link) })
		}
	}) {
		link.Close(nil)
	}
}

// hostOf is an address less its port, or the zero Addr if it is not IP.
func hostOf(address net.Addr) netip.Addr {
	parsed, _ := netip.ParseAddrPort(address.String())
	return parsed.Addr().Unmap()
}

func (s *Server) certificate() (tls.Certificate, error) {
	if s.config.TLS.Cert == "" {
		return transport.SelfSigned(s.config.Data)
	}
	return tls.LoadX509KeyPair(s.config.TLS.Cert, s.config.TLS.Key)
}

func (s *Server) listenQUIC() (func(), error) {
	certificate, err := s.certificate()
	if err != nil {
		return nil, &config.KeyError{Key: "tls", Err: err}
	}
	secure := &tls.Config{Certificates: []tls.Certificate{certificate}, NextProtos: []string{transport.ALPN}}
	udp, err := net.ListenPacket("udp", s.config.QUIC)
	if err != nil {
		return nil, &config.KeyError{Key: "quic", Err: err}
	}
	// Closing the transport, unlike a listener, also ends the connections that have
	// yet to open a stream.
	// In a flood of handshakes, each must first prove its address, which costs no memory here.
	unproven := rate.NewLimiter(rate.Every(limits.HelloTimeout/limits.HalfOpen), limits.HalfOpen/16)
	endpoint := &quic.Transport{Conn: udp, VerifySourceAddress: func(net.Addr) bool { return !unproven.Allow() }}
	s.sockets = append(s.sockets, endpoint, udp)
	listener, err := endpoint.Listen(secure, transport.QUICConfig())
	if err != nil {
		return nil, &config.KeyError{Key: "quic", Err: err}
	}
	s.Addresses.QUIC, s.Addresses.Fingerprint = udp.LocalAddr().String(), transport.Fingerprint(certificate.Certificate[0])
	return func() {
		waiting := make(chan struct{}, limits.HalfOpen)
		for {
			conn, err := listener.Accept(context.Background())
			if err != nil {
				return
			}
			waiting <- struct{}{}
			s.loops.Go(func() {
				defer func() { <-waiting }()
				s.acceptStream(conn)
			})
		}
	}, nil
}

func (s *Server) acceptStream(conn *quic.Conn) {
	ctx, cancel := context.WithTimeout(context.Background(), limits.HelloTimeout)
	defer cancel()
	stream, err := conn.AcceptStream(ctx)
	if err != nil || !s.spawn(func() {
		link := transport.NewQUIC(conn, stream, limits.RequestBytes)
		if p := s.admit(link, origin{address: hostOf(conn.RemoteAddr())}); p != nil {
			p.run(func() error { return link.Serve(p.session, p.nonce) })
		}
	}) {
		_ = conn.CloseWithError(0, "")
	}
}
