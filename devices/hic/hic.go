// Package hic is the KaiComm HIC serial card, with 32 ports. HWI takes a command
// in A:
//
//	0  get the status of port C in A, and in C the first port with data, or 0xffff
//	1  receive from port C into B; C is 0, 1 if words were lost, or 3 for no data
//	2  send B on port C; C is 0, 1 if it waits its turn, or else it is not sent:
//	   2 the buffer is full, 3 not connected, 4 busy on another port
//	3  interrupt with message B on receiving a word, and C when all is sent
//	4  write the 8-word name of port C at B; C is 0, 1 bad port, or 2 bad address
//
// Status bits are 0 receiving, 1 not connected, 2 data, 3 no such port, 4 room to
// send, 5 all sent, 6 data on some port, 14 and 15 the two interrupts.
package hic

import (
	"slices"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
	"github.com/isicpud/isicpud/internal/limits"
)

const (
	getStatus = iota
	receive
	send
	setInterrupts
	getName
)

// Ports is how many a card has.
const Ports = 32

const (
	bufferSize = 2
	wordTime   = 100 * time.Microsecond
)

// A Card is one serial card.
type Card struct {
	onReceive, onSent uint16

	outgoing []uint16 // the first is being sent
	outPort  uint16
	sent     uint64 // the cycle when it has been

	ports [Ports]port
}

// Machines run in slices, so words come in bursts. They wait on the line, and
// each arrives a wordTime after there is room for it.
type port struct {
	plugged      bool
	lost         bool
	buffer, line []uint16
	arrival      uint64
}

func (p *port) receiving() bool { return len(p.line) > 0 && len(p.buffer) < bufferSize }

// Identity implements bus.Device.
func (*Card) Identity() bus.Identity {
	return bus.Identity{ID: 0xe0239088, Version: 0x0440 | Ports/4, Maker: 0xa87c900e}
}

// Reset implements bus.Device. The cables stay in.
func (c *Card) Reset(*bus.Bus) {
	for i, p := range c.ports {
		c.ports[i] = port{plugged: p.plugged}
	}
	*c = Card{ports: c.ports}
}

// Ports implements bus.Serial.
func (*Card) Ports() int { return Ports }

// Plug implements bus.Serial.
func (c *Card) Plug(port int, plugged bool) { c.ports[port].plugged = plugged }

// Plugged reports whether any port has a cable.
func (c *Card) Plugged() bool {
	return slices.ContainsFunc(c.ports[:], func(p port) bool { return p.plugged })
}

// port is one with nothing plugged in, if the card has none with that number.
func (c *Card) port(number uint16) *port {
	if number >= Ports {
		return new(port)
	}
	return &c.ports[number]
}

// Command implements bus.Device.
func (c *Card) Command(b *bus.Bus, r *bus.Registers) int {
	number := r[bus.C]
	p := c.port(number)
	switch r[bus.A] {
	case getStatus:
		first := slices.IndexFunc(c.ports[:], func(p port) bool { return len(p.buffer) > 0 })
		r[bus.C] = uint16(first)
		r[bus.A] = bits(p.receiving(), !p.plugged, len(p.buffer) > 0, number >= Ports, len(c.outgoing) < bufferSize, len(c.outgoing) == 0, first >= 0) |
			bits(c.onReceive != 0, c.onSent != 0)<<14
	case receive:
		r[bus.B], r[bus.C] = p.take(b)
	case send:
		r[bus.C] = c.send(b, p, number, r[bus.B])
	case setInterrupts:
		c.onReceive, c.onSent = r[bus.B], r[bus.C]
	case getName:
		r[bus.C] = writeName(b, number, r[bus.B])
	}
	return 0
}

// SteadyUntil implements bus.Pollable.
func (c *Card) SteadyUntil(_ *bus.Bus, r *bus.Registers) uint64 {
	p := c.port(r[bus.C])
	switch r[bus.A] {
	case receive:
		return steady.If(len(p.buffer) == 0)
	case send:
		return steady.If(!p.plugged)
	case setInterrupts:
		return steady.If(c.onReceive == r[bus.B] && c.onSent == r[bus.C])
	case getName:
		return 0
	}
	return bus.Never
}

func bits(flags ...bool) (word uint16) {
	for i, set := range flags {
		if set {
			word |= 1 << i
		}
	}
	return word
}

func (p *port) take(b *bus.Bus) (word, result uint16) {
	const noData = 3
	if len(p.buffer) == 0 {
		return 0, noData
	}
	if !p.receiving() {
		p.arrival = b.After(wordTime)
	}
	word, result = p.buffer[0], bits(p.lost)
	p.buffer, p.lost = slices.Delete(p.buffer, 0, 1), false
	return word, result
}

func (c *Card) send(b *bus.Bus, p *port, number, word uint16) uint16 {
	const started, queued, full, notConnected, otherPort = 0, 1, 2, 3, 4
	switch {
	case !p.plugged:
		return notConnected
	case len(c.outgoing) == 0:
		c.outgoing, c.outPort, c.sent = append(c.outgoing, word), number, b.After(wordTime)
		return started
	case number != c.outPort:
		return otherPort
	case len(c.outgoing) == bufferSize:
		return full
	}
	c.outgoing = append(c.outgoing, word)
	return queued
}

// writeName gives the original's names: pdia to pdiz, then pdiaa and on.
func writeName(b *bus.Bus, number, address uint16) uint16 {
	const badPort, badAddress = 1, 2
	name := [8]uint16{'p', 'd', 'i', 'a' + number}
	switch {
	case number >= Ports:
		return badPort
	case int(address)+len(name) > 0xffff:
		return badAddress
	case name[3] > 'z':
		name[3], name[4] = 'a', name[3]-26
	}
	b.Write(address, name[:])
	return 0
}

// Input implements bus.Input.
func (c *Card) Input(b *bus.Bus, e bus.Event) error {
	if len(e) < 2 || e[1] >= Ports || e[0] != bus.EventSerial && e[0] != bus.EventSerialLost {
		return bus.ErrUnknownEvent
	}
	p, waiting := &c.ports[e[1]], 0
	for i := range c.ports {
		waiting += len(c.ports[i].line)
	}
	switch {
	case e[0] == bus.EventSerialLost:
		p.lost = true
		return nil
	case waiting+len(e[2:]) > limits.SerialWords:
		return bus.ErrInputFull
	case !p.receiving():
		p.arrival = b.After(wordTime)
	}
	for _, word := range e[2:] {
		p.line = append(p.line, uint16(word))
	}
	return nil
}

// Due implements bus.Timed.
func (c *Card) Due(*bus.Bus) uint64 {
	due := uint64(bus.Never)
	if len(c.outgoing) > 0 {
		due = c.sent
	}
	for i := range c.ports {
		if p := &c.ports[i]; p.receiving() {
			due = min(due, p.arrival)
		}
	}
	return due
}

// Fire implements bus.Timed.
func (c *Card) Fire(b *bus.Bus, due uint64) {
	if len(c.outgoing) > 0 && c.sent <= due {
		b.Emit(c, int(c.outPort), c.outgoing[0])
		c.outgoing = slices.Delete(c.outgoing, 0, 1)
		c.sent = b.After(wordTime)
		if len(c.outgoing) == 0 {
			b.Notify(c.onSent)
		}
	}
	for i := range c.ports {
		if p := &c.ports[i]; p.receiving() && p.arrival <= due {
			p.buffer, p.line, p.arrival = append(p.buffer, p.line[0]), p.line[1:], b.After(wordTime)
			b.Notify(c.onReceive)
		}
	}
}

// State is the two messages and the transmitter, and then for each port a flag
// for lost words, its buffer, its line and the cycle of the next arrival.
func (c *Card) State(_ *bus.Bus, codec *bus.Codec) {
	codec.Words(&c.onReceive, &c.onSent, &c.outPort)
	codec.Uint64(&c.sent)
	codec.List(&c.outgoing, bufferSize)
	c.outPort %= Ports
	room := limits.SerialWords
	for i := range c.ports {
		p := &c.ports[i]
		codec.Flags(&p.lost)
		codec.List(&p.buffer, bufferSize)
		codec.List(&p.line, room)
		codec.Uint64(&p.arrival)
		room -= len(p.line)
	}
}
