package server

import (
	"net"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// sessionlessEchoBytes is the most that is echoed to an address that has no session.
const sessionlessEchoBytes = 16

var helloBytes = len(imxp.Hello{}.Append(nil))

// answerSessionless answers each frame of a datagram that has no nonce, but never at greater length.
func (u *udpSocket) answerSessionless(datagram []byte, from net.Addr) {
	for len(datagram) > 0 {
		var frame imxp.Frame
		size, err := frame.Parse(datagram, imxp.Datagram)
		if err != nil || !deservesAnswer(frame) {
			return
		}
		reply := u.replyTo(frame, from)
		answer := reply.Append(nil, imxp.Datagram)
		if len(answer) <= size {
			_, _ = u.conn.WriteTo(answer, from)
		}
		datagram = datagram[size:]
	}
}

// deservesAnswer refuses all that may itself be an answer, or two servers could keep each other busy.
func deservesAnswer(frame imxp.Frame) bool {
	if frame.Flags&(imxp.Multi|imxp.Response) != 0 {
		return false
	}
	return !frame.Code.IsReply() && frame.Code != imxp.SessionTerminate
}

func (u *udpSocket) replyTo(frame imxp.Frame, from net.Addr) imxp.Frame {
	reply := imxp.Frame{Flags: imxp.Response | frame.Flags&imxp.Transact, Tx: frame.Tx}
	size := len(frame.Payload)
	switch {
	case frame.Code == imxp.Ping && size == 0, frame.Code == imxp.Echo && size <= sessionlessEchoBytes:
		reply.Code = imxp.Pong
		reply.Payload = frame.Payload
	case frame.Code == imxp.SessionHello && size == helloBytes:
		reply.Code, reply.Payload = u.answerHello(frame.Payload, from)
	default:
		return imxp.Frame{Code: imxp.SessionTerminate, Payload: imxp.Uint32s(uint32(imxp.ErrPrerequisite))}
	}
	return reply
}

// answerHello gives the same answer to a hello that comes twice.
func (u *udpSocket) answerHello(payload []byte, from net.Addr) (imxp.Code, []byte) {
	hello, _ := imxp.ParseHello(payload) // its length has been checked
	h := u.hellos.entryOf(from.String())
	repeated := h.helloNonce == hello.HelloNonce
	h.helloNonce = hello.HelloNonce
	if hello.Major != imxp.MajorVersion {
		return h.refuse()
	}
	_, inUse := u.links.Load(h.nonce)
	nonceStands := inUse || u.hellos.byNonce[h.nonce] == h
	if !repeated || !nonceStands {
		u.hellos.offerNonce(h)
	}
	return imxp.SessionHello, offer.Hello(h.helloNonce, h.nonce).Append(nil)
}

// A halfOpen is what is remembered of the latest hello from an address.
type halfOpen struct {
	address    string
	helloNonce uint64
	nonce      uint32 // that was offered for the session
	refusals   int
	heard      time.Time
}

func (h *halfOpen) expired() bool { return time.Since(h.heard) > limits.SessionSilence }

// refuse answers a hello of another version.
func (h *halfOpen) refuse() (imxp.Code, []byte) {
	h.refusals++
	if h.refusals >= limits.HelloAttempts {
		terminate := imxp.Terminate{Errno: imxp.ErrIncompatible, Extra: h.helloNonce}
		return imxp.SessionTerminate, terminate.Append(nil)
	}
	return imxp.SessionHello, offer.Hello(h.helloNonce, 0).Append(nil)
}

// A halfOpenTable has at most limits.HalfOpen entries.
type halfOpenTable struct {
	byAddress map[string]*halfOpen
	byNonce   map[uint32]*halfOpen // until the nonce is used
}

func newHalfOpenTable() halfOpenTable {
	return halfOpenTable{byAddress: map[string]*halfOpen{}, byNonce: map[uint32]*halfOpen{}}
}

// entryOf makes an entry if the address has none, and notes that it has been heard from.
func (t halfOpenTable) entryOf(address string) *halfOpen {
	h := t.byAddress[address]
	if h != nil && h.expired() {
		t.forget(h)
		h = nil
	}
	if h == nil {
		t.makeRoom()
		h = &halfOpen{address: address}
		t.byAddress[address] = h
	}
	h.heard = time.Now()
	return h
}

func (t halfOpenTable) makeRoom() {
	for _, h := range t.byAddress { // the order of a map picks one at random
		if len(t.byAddress) < limits.HalfOpen {
			return
		}
		t.forget(h)
	}
}

func (t halfOpenTable) forget(h *halfOpen) {
	delete(t.byAddress, h.address)
	delete(t.byNonce, h.nonce)
}

func (t halfOpenTable) offerNonce(h *halfOpen) {
	delete(t.byNonce, h.nonce)
	h.nonce = randomNonce()
	t.byNonce[h.nonce] = h
}

// redeem reports whether a nonce is on offer, and if so takes it.
func (t halfOpenTable) redeem(nonce uint32) bool {
	h := t.byNonce[nonce]
	if h == nil || h.expired() {
		return false
	}
	delete(t.byNonce, nonce)
	return true
}
