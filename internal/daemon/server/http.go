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

func (s *Server) listenHTTP() (loop func(), err error) {
	listener, err := net.Listen("tcp", s.config.HTTP)
	if err != nil && s.config.HTTP == config.Default().HTTP { // nobody asked for that port
		s.log.Warn("the console's usual port is taken, so it has another", "cause", err)
		listener, err = net.Listen("tcp", "127.0.0.1:0")
	}
	if err != nil {
		return nil, &config.KeyError{Key: "http", Err: err}
	}
	s.sockets = append(s.sockets, listener)
	address := dialable(listener.Addr())
	host, _, _ := net.SplitHostPort(s.config.HTTP) // it has been validated
	hosts := web.Hosts{Names: append(slices.Clone(s.config.HTTPHosts), host)}
	scheme := "http://"
	if sessions := s.config.Limits.Sessions; sessions > 0 {
		listener = netutil.LimitListener(listener, sessions+limits.HTTPConnections)
	}
	if s.config.TLS.Cert != "" {
		certificate, err := s.certificate()
		if err != nil {
			return nil, &config.KeyError{Key: "tls", Err: err}
		}
		listener = tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{certificate}})
		hosts.Certificate = certificate.Leaf
		scheme = "https://"
	}
	s.Addresses.Console = scheme + address.String()

	server := s.newHTTPServer(hosts)
	s.sockets = append(s.sockets, server)
	return func() { _ = server.Serve(listener) }, nil // which ends with the listener
}

// dialable gives loopback for a listener on every address.
func dialable(listening net.Addr) netip.AddrPort {
	address := listening.(*net.TCPAddr).AddrPort()
	if !address.Addr().IsUnspecified() {
		return address
	}
	return netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), address.Port())
}

// newHTTPServer answers only requests that name one of hosts.
func (s *Server) newHTTPServer(hosts web.Hosts) *http.Server {
	mux := http.NewServeMux()
	web.Mount(mux, func(conn net.Conn) { s.serveStream(conn, false) })
	s.mountOperations(mux)
	return &http.Server{
		Handler:        web.Guard(hosts, mux),
		ErrorLog:       slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
		ReadTimeout:    limits.HelloTimeout,
		WriteTimeout:   limits.HTTPTimeout,
		IdleTimeout:    limits.HTTPTimeout,
		MaxHeaderBytes: limits.HTTPHeaderBytes,
	}
}
