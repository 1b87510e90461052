package server

import (
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"

	"golang.org/x/net/netutil"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/daemon/web"
	"github.com/isicpud/isicpud/internal/limits"
)

func (s *Server) listenHTTP() (func(), error) {
	listener, err := net.Listen("tcp", s.config.HTTP)
	if err != nil && s.config.HTTP == config.Default().HTTP { // nobody asked for that port
		s.log.Warn("the console's usual port is taken, so it has another", "cause", err)
		listener, err = net.Listen("tcp", "127.0.0.1:0")
	}
	if err != nil {
		return nil, &config.KeyError{Key: "http", Err: err}
	}
	s.sockets = append(s.sockets, listener)
	address := listener.Addr().(*net.TCPAddr).AddrPort()
	if address.Addr().IsUnspecified() {
		address = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), address.Port())
	}
	host, _, _ := net.SplitHostPort(s.config.HTTP) // it has been validated
	hosts, scheme := append(slices.Clone(s.config.HTTPHosts), host), "http://"
	if sessions := s.config.Limits.Sessions; sessions > 0 {
		listener = netutil.LimitListener(listener, sessions+limits.HTTPConnections)
	}
	if s.config.TLS.Cert != "" {
		certificate, err := s.certificate()
		if err != nil {
			return nil, &config.KeyError{Key: "tls", Err: err}
		}
		listener = tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{certificate}})
		hosts, scheme = append(hosts, certificate.Leaf.DNSNames...), "https://"
	}
	s.Addresses.Console = scheme + address.String()

	mux := http.NewServeMux()
	web.Mount(mux, func(conn net.Conn) { s.serveStream(conn, false) })
	s.mountOperations(mux)
	server := &http.Server{
		Handler: web.Guard(hosts, mux), ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
		ReadTimeout: limits.HelloTimeout, WriteTimeout: limits.HTTPTimeout, IdleTimeout: limits.HTTPTimeout, MaxHeaderBytes: limits.HTTPHeaderBytes,
	}
	s.sockets = append(s.sockets, server)
	return func() { _ = server.Serve(listener) }, nil // which ends with the listener
}
