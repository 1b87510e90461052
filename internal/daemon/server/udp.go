package server

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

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

	// Only the reading goroutine touches these.
	greeted map[string]*greeting // by address
	offered map[uint32]*greeting // by the session nonce offered

	links sync.Map // of *udpLink, by session nonce
}

// A greeting is what is remembered of the latest hello from an address.
type greeting struct {
	address    string
	helloNonce uint64
	nonce      uint32
	refusals   int
	time       time.Time
}

type udpLink struct {
	*session.Datagram
	peer    *peer
	address atomic.Pointer[net.Addr]
}

func newUDPSocket(s *Server, conn net.PacketConn) *udpSocket {
	return &udpSocket{server: s, conn: conn, greeted: map[string]*greeting{}, offered: map[uint32]*greeting{}}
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
		if err != nil || n < imxp.Datagram.Size(0, 0) {
			continue
		}
		datagram := buffer[:n]
		if nonce := imxp.ObjectID(datagram[4:]); nonce == 0 {
			u.answerStranger(datagram, from)
		} else if link := u.linkFor(nonce, from); link != nil && link.Deliver(datagram) {
			link.address.Store(&from) // the peer's port may change on the way
		}
	}
}

func (u *udpSocket) answerStranger(datagram []byte, from net.Addr) {
	for len(datagram) > 0 {
		var f imxp.Frame
		size, err := f.Parse(datagram, imxp.Datagram)
		if err != nil || f.Flags&(imxp.Multi|imxp.Response) != 0 {
			return
		}
		reply := imxp.Frame{Code: imxp.Pong, Flags: imxp.Response | f.Flags&imxp.Transact, Tx: f.Tx, Payload: f.Payload}
		switch {
		case f.Code == imxp.Ping && len(f.Payload) == 0, f.Code == imxp.Echo && len(f.Payload) <= 16:
		case f.Code == imxp.SessionHello && len(f.Payload) == len(imxp.Hello{}.Append(nil)):
			reply.Code, reply.Payload = u.greet(f.Payload, from)
		case f.Code.IsReply() || f.Code == imxp.SessionTerminate:
			return
		default:
			reply = imxp.Frame{Code: imxp.SessionTerminate, Payload: imxp.Uint32s(uint32(imxp.ErrPrerequisite))}
		}
		if answer := reply.Append(nil, imxp.Datagram); len(answer) <= size {
			_, _ = u.conn.WriteTo(answer, from)
		}
		datagram = datagram[size:]
	}
}

// greet answers a hello. One that comes twice gets the same answer.
func (u *udpSocket) greet(payload []byte, from net.Addr) (imxp.Code, []byte) {
	hello, _ := imxp.ParseHello(payload) // its length has been checked
	g := u.greetingOf(from.String())
	repeated := g.helloNonce == hello.HelloNonce
	g.helloNonce = hello.HelloNonce
	if hello.Major != imxp.MajorVersion {
		if g.refusals++; g.refusals >= limits.HelloAttempts {
			return imxp.SessionTerminate, imxp.Terminate{Errno: imxp.ErrIncompatible, Extra: hello.HelloNonce}.Append(nil)
		}
		return imxp.SessionHello, offer.Hello(hello.HelloNonce, 0).Append(nil)
	}
	if _, live := u.links.Load(g.nonce); !repeated || u.offered[g.nonce] != g && !live {
		delete(u.offered, g.nonce)
		g.nonce = randomNonce()
		u.offered[g.nonce] = g
	}
	return imxp.SessionHello, offer.Hello(hello.HelloNonce, g.nonce).Append(nil)
}

func (u *udpSocket) greetingOf(address string) *greeting {
	g := u.greeted[address]
	if g != nil && time.Since(g.time) > limits.SessionSilence {
		u.forget(g)
		g = nil
	}
	if g == nil {
		for _, other := range u.greeted { // the order of a map picks one at random
			if len(u.greeted) < limits.HalfOpen {
				break
			}
			u.forget(other)
		}
		g = &greeting{address: address}
		u.greeted[address] = g
	}
	g.time = time.Now()
	return g
}

func (u *udpSocket) forget(g *greeting) {
	delete(u.greeted, g.address)
	delete(u.offered, g.nonce)
}

// linkFor returns the link of a session, making it on the session's first
// datagram. It returns nil for a nonce that is unknown, or not this host's.
func (u *udpSocket) linkFor(nonce uint32, from net.Addr) *udpLink {
	if known, ok := u.links.Load(nonce); ok {
		if link := known.(*udpLink); link.peer.mayUseUDP(from) {
			return link
		}
		return nil
	}
	s := u.server
	s.mu.Lock()
	p := s.peers[nonce]
	s.mu.Unlock()
	g := u.offered[nonce]
	extends := p != nil && p.session.Nonce() != 0 && p.session.Context().Err() == nil && p.mayUseUDP(from)
	opens := p == nil && g != nil && time.Since(g.time) <= limits.SessionSilence
	if !extends && !opens {
		return nil
	}

	link := u.newLink(nonce, from)
	serve := func() { p.session.Extend(link.Datagram) }
	if opens {
		delete(u.offered, nonce)
		if p = s.admit(link.Datagram, origin{address: hostOf(from), allowsUDP: true, nonce: nonce}); p == nil {
			return nil
		}
		serve = func() { p.run(func() error { return p.session.Serve(link.Datagram) }) }
	}
	link.peer = p
	u.links.Store(nonce, link)
	if !s.spawn(serve) {
		link.Close(nil)
		return nil
	}
	return link
}

func (u *udpSocket) newLink(nonce uint32, from net.Addr) *udpLink {
	link := new(udpLink)
	link.address.Store(&from)
	link.Datagram = session.NewDatagram(session.DatagramConfig{
		Write:  func(datagram []byte) { _, _ = u.conn.WriteTo(datagram, *link.address.Load()) },
		Closed: func() { u.links.Delete(nonce) },
		Nonce:  nonce, Sequence: 1, // 0 answered the hello
		Size: limits.DatagramBytes, MaxBytes: limits.RequestBytes, Silence: limits.SessionSilence,
	})
	return link
}

// mayUseUDP keeps a session to its own host, since a nonce is short enough to guess.
func (p *peer) mayUseUDP(from net.Addr) bool {
	host := hostOf(from)
	return p.allowsUDP && (host == p.address || host.IsLoopback() && p.address.IsLoopback())
}
