package server

import (
	"errors"
	"net"
	"time"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
)

// acceptPause lets a shortage of file descriptors pass.
const acceptPause = 50 * time.Millisecond

func (s *Server) acceptTCP() {
	for {
		conn, err := s.tcp.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.log.Warn("cannot accept a connection", "cause", err)
			time.Sleep(acceptPause)
			continue
		}
		s.group.Go(func() { s.serve(session.NewStream(conn, limits.RequestBytes, true), conn.RemoteAddr()) })
	}
}
