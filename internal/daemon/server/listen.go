package server

import (
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"strings"
	"time"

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
	s.sockets = append(s.sockets, tcp, udp)
	s.Addresses.IMXP = tcp.Addr().String()
	loops := []func(){
		func() { s.acceptTCP(tcp) },
		newUDPSocket(s, udp).read,
	}
	if s.config.QUIC != "" {
		loop, err := s.listenQUIC()
		if err != nil {
			return nil, err
		}
		loops = append(loops, loop)
	}
	if s.config.HTTP != "" {
		loop, err := s.listenHTTP()
		if err != nil {
			return nil, err
		}
		loops = append(loops, loop)
	}
	return loops, nil
}

// listenPair opens TCP and UDP on one port. If any port will do, one that is free
// for TCP may be taken for UDP, so it tries a few.
func listenPair(address string) (net.Listener, net.PacketConn, error) {
	const (
		attempts   = 10
		readBuffer = 4 << 20
	)
	anyPort := strings.HasSuffix(address, ":0")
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
		_ = tcp.Close()
		if attempt == attempts || !anyPort {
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
	link := session.NewStream(conn, limits.RequestBytes, tcp)
	s.serveLink(link, origin{address: hostOf(conn.RemoteAddr()), allowsUDP: tcp})
}

func (s *Server) serveLink(link session.Link, from origin) {
	started := s.spawn(func() {
		p := s.admit(link, from)
		if p != nil {
			p.run(func() error { return p.session.Serve(link) })
		}
	})
	if !started {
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
		return transport.SelfSigned(s.config.Data, s.log)
	}
	return tls.LoadX509KeyPair(s.config.TLS.Cert, s.config.TLS.Key)
}
