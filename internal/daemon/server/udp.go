package server

import (
	"encoding/binary"
	"errors"
	"net"
	"sync"
	"sync/atomic"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
)

// A udpSocket sorts datagrams into sessions by their nonces.
//
// Until an address sends a frame with a session nonce, anyone could have forged
// it. So it is sent no more than it sent, and costs only an entry in a small table.
type udpSocket struct {
	server *Server
	conn   net.PacketConn
	hellos halfOpenTable // only the reading goroutine touches it
	links  sync.Map      // of *udpLink, by session nonce
}

type udpLink struct {
	*session.Datagram
	peer    *peer
	address atomic.Pointer[net.Addr]
}

func newUDPSocket(s *Server, conn net.PacketConn) *udpSocket {
	return &udpSocket{server: s, conn: conn, hellos: newHalfOpenTable()}
}

// ServePackets serves UDP sessions on conn, which Close closes.
func (s *Server) ServePackets(conn net.PacketConn) {
	s.sockets = append(s.sockets, conn)
	s.loops.Go(newUDPSocket(s, conn).read)
}

func (u *udpSocket) read() {
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := u.conn.ReadFrom(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil && n >= imxp.Datagram.Size(0, 0) {
			u.receive(buffer[:n], from)
		}
	}
}

func (u *udpSocket) receive(datagram []byte, from net.Addr) {
	const nonceOffset = 4
	nonce := binary.LittleEndian.Uint32(datagram[nonceOffset:])
	if nonce == 0 {
		u.answerSessionless(datagram, from)
		return
	}
	link := u.linkFor(nonce, from)
	if link == nil {
		return
	}
	if accepted := link.Deliver(datagram); accepted {
		link.address.Store(&from) // the peer's port may change on the way
	}
}

// linkFor returns the link of a session, making it on the session's first
// datagram. It returns nil for a nonce that is unknown, or not this host's.
func (u *udpSocket) linkFor(nonce uint32, from net.Addr) *udpLink {
	if known, has := u.links.Load(nonce); has {
		link := known.(*udpLink)
		if !link.peer.mayUseUDP(from) {
			return nil
		}
		return link
	}
	if p := u.server.peerByNonce(nonce); p != nil {
		return u.extendSession(p, from)
	}
	return u.openSession(nonce, from)
}

// extendSession gives a session that came by TCP a second link.
func (u *udpSocket) extendSession(p *peer, from net.Addr) *udpLink {
	isOpen := p.session.Nonce() != 0 && p.session.Context().Err() == nil
	if !isOpen || !p.mayUseUDP(from) {
		return nil
	}
	link := u.newLink(p.nonce, from)
	link.peer = p
	return u.start(link, func() { p.session.Extend(link.Datagram) })
}

// openSession makes a session of a hello that has been answered.
func (u *udpSocket) openSession(nonce uint32, from net.Addr) *udpLink {
	if !u.hellos.redeem(nonce) {
		return nil
	}
	link := u.newLink(nonce, from)
	p := u.server.admit(link.Datagram, origin{address: hostOf(from), allowsUDP: true, nonce: nonce})
	if p == nil {
		return nil
	}
	link.peer = p
	serve := func() error { return p.session.Serve(link.Datagram) }
	return u.start(link, func() { p.run(serve) })
}

// start returns nil if the server is closing.
func (u *udpSocket) start(link *udpLink, serve func()) *udpLink {
	u.links.Store(link.peer.nonce, link)
	started := u.server.spawn(serve)
	if !started {
		link.Close(nil)
		return nil
	}
	return link
}

func (u *udpSocket) newLink(nonce uint32, from net.Addr) *udpLink {
	link := new(udpLink)
	link.address.Store(&from)
	link.Datagram = session.NewDatagram(session.DatagramConfig{
		Write:    func(datagram []byte) { _, _ = u.conn.WriteTo(datagram, *link.address.Load()) },
		Closed:   func() { u.links.Delete(nonce) },
		Nonce:    nonce,
		Sequence: 1, // 0 answered the hello
		Size:     limits.DatagramBytes,
		MaxBytes: limits.RequestBytes,
		Silence:  limits.SessionSilence,
	})
	return link
}

// mayUseUDP keeps a session to its own host, since a nonce is short enough to guess.
func (p *peer) mayUseUDP(from net.Addr) bool {
	host := hostOf(from)
	bothLoopback := host.IsLoopback() && p.address.IsLoopback()
	sameHost := host == p.address || bothLoopback
	return p.allowsUDP && sameHost
}
