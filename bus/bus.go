// Package bus is what a CPU and its devices share: memory, the time, the
// interrupt queue and the timed events. Time is counted in CPU cycles, so a
// machine behaves the same at any speed.
package bus

import (
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/isicpud/isicpud/internal/limits"
)

const (
	// DefaultHz is the standard clock rate, and the one that devices assume
	// when a machine runs as fast as it goes.
	DefaultHz = 100_000
	// MaxInterrupts is how many interrupts can wait. One more is a fault.
	MaxInterrupts = 256
)

// A Bus joins devices to a CPU. It is not safe for concurrent use.
type Bus struct {
	Memory *Memory
	Cycles uint64 // since reset
	Hz     uint32 // cycles in a second of device time; never 0

	// Output, if set, hears each word that a device sends out of the machine.
	Output func(from Device, port int, word uint16)
	// Watch, if set, hears of each access to memory by a device.
	Watch func(r Region, write bool)

	next       uint64 // the earliest due of any slot
	nextSlot   int    // the first that is due then
	interrupts []uint16
	overflowed bool
	slots      []slot
	jobs       []*Job
	writes     uint64
}

// A slot is one hardware index. A machine has few devices, each with at most
// one event pending, so the slots are the whole event queue.
type slot struct {
	device Device // nil in a gap between numbered attach points
	timed  Timed
	due    uint64
	custom bool // it may write to Memory directly
}

// New returns a bus with no devices, and no memory until it is given one or Reset.
func New() *Bus {
	return &Bus{Hz: DefaultHz, next: Never}
}

// SetDevices replaces the devices, which are given by hardware index. A nil
// one leaves its index empty.
func (b *Bus) SetDevices(devices []Device) {
	b.slots = make([]slot, len(devices))
	for i, device := range devices {
		b.slots[i].device = device
		b.slots[i].timed, _ = device.(Timed)
		b.slots[i].custom = device != nil && !builtIn(device)
	}
	b.Reschedule()
}

// Count is the number of hardware indexes.
func (b *Bus) Count() int { return len(b.slots) }

// Device returns the device at a hardware index, or nil.
func (b *Bus) Device(index int) Device {
	if index < 0 || index >= len(b.slots) {
		return nil
	}
	return b.slots[index].device
}

// Index is a device's hardware index, or -1.
func (b *Bus) Index(device Device) int {
	return slices.IndexFunc(b.slots, func(s slot) bool { return s.device == device })
}

// Reset zeroes memory and the time, and resets every device. A bus that has no memory gets one.
func (b *Bus) Reset() {
	if b.Memory == nil {
		b.Memory = new(Memory)
	}
	b.Memory.Clear()
	b.writes++
	b.Cycles = 0
	b.interrupts = nil
	b.overflowed = false
	for _, s := range b.slots {
		if s.device != nil {
			s.device.Reset(b)
		}
	}
	b.Reschedule()
}

// Command sends an HWI to a hardware index, and charges what it costs.
func (b *Bus) Command(index int, r *Registers) {
	device := b.Device(index)
	if device == nil {
		return
	}
	b.FireDue() // the HWI's own cycles may have passed an event
	cost := device.Command(b, r)
	if cost < 0 {
		panic(fmt.Sprintf("the device at hardware index %d charged %d cycles", index, cost))
	}
	s := &b.slots[index]
	b.acted(s)
	if s.timed != nil {
		if due := s.timed.Due(b); due != s.due {
			s.due = due
			b.findNext()
		}
	}
	b.Cycles += uint64(cost)
}

// Read is how a device fills dst from memory.
func (b *Bus) Read(addr uint16, dst []uint16) {
	b.Memory.Read(addr, dst)
	if b.Watch != nil {
		b.Watch(Region{addr, len(dst)}, false)
	}
}

// Write is how a device stores src in memory.
func (b *Bus) Write(addr uint16, src []uint16) {
	b.Memory.Write(addr, src)
	b.writes++
	if b.Watch != nil {
		b.Watch(Region{addr, len(src)}, true)
	}
}

// Emit sends a word out of the machine.
func (b *Bus) Emit(from Device, port int, word uint16) {
	if b.Output != nil {
		b.Output(from, port, word)
	}
}

// Interrupt queues a message for the CPU.
func (b *Bus) Interrupt(message uint16) {
	if len(b.interrupts) == MaxInterrupts {
		b.overflowed = true
		return
	}
	b.interrupts = append(b.interrupts, message)
}

// Notify queues a message unless it is 0, which devices take to mean that
// their interrupts are off.
func (b *Bus) Notify(message uint16) {
	if message != 0 {
		b.Interrupt(message)
	}
}

// Pending is the number of queued interrupts.
func (b *Bus) Pending() int { return len(b.interrupts) }

// Interrupts are the queued messages, oldest first, until the queue next changes.
func (b *Bus) Interrupts() []uint16 { return b.interrupts }

// Overflowed reports whether an interrupt has found the queue full.
func (b *Bus) Overflowed() bool { return b.overflowed }

// TakeInterrupt removes the oldest queued interrupt. There must be one.
func (b *Bus) TakeInterrupt() uint16 {
	message := b.interrupts[0]
	if len(b.interrupts) > 1 {
		copy(b.interrupts, b.interrupts[1:])
	}
	b.interrupts = b.interrupts[:len(b.interrupts)-1]
	return message
}

// NextEvent is the cycle of the earliest timed event, or Never.
func (b *Bus) NextEvent() uint64 { return b.next }

// FireDue runs every event whose time has come: the earliest first, and by
// hardware index among equals.
func (b *Bus) FireDue() {
	if b.next <= b.Cycles {
		b.fireAll()
	}
}

// fireAll panics if a device is due for ever, which would otherwise hang its machine.
func (b *Bus) fireAll() {
	repeats := 0
	for b.next <= b.Cycles {
		due := b.next
		b.fireNext()
		repeats++
		if b.next > due {
			repeats = 0
		}
		if repeats == limits.EventsAtOneCycle {
			panic(fmt.Sprintf("the device at hardware index %d is still due however often it fires", b.nextSlot))
		}
	}
}

func (b *Bus) fireNext() {
	s := &b.slots[b.nextSlot]
	s.timed.Fire(b, s.due)
	b.acted(s)
	s.due = s.timed.Due(b)
	b.findNext()
}

// Reschedule asks every device for its next event. Call it after changing a
// device from outside the machine.
func (b *Bus) Reschedule() {
	for i := range b.slots {
		s := &b.slots[i]
		s.due = Never
		if s.timed != nil {
			s.due = s.timed.Due(b)
		}
	}
	b.findNext()
}

func (b *Bus) findNext() {
	b.next = Never
	for i := range b.slots {
		if due := b.slots[i].due; due < b.next {
			b.next = due
			b.nextSlot = i
		}
	}
}

// After is the first cycle that is at least d from now. d must be positive.
func (b *Bus) After(d time.Duration) uint64 {
	return b.Cycles + Scale(uint64(d)-1, uint64(b.Hz), uint64(time.Second)) + 1
}

// Elapsed is the device time since reset.
func (b *Bus) Elapsed() time.Duration {
	return time.Duration(min(Scale(b.Cycles, uint64(time.Second), uint64(b.Hz)), Never/2))
}

// Scale is n*mul/div rounded down, or Never if that does not fit.
func Scale(n, mul, div uint64) uint64 {
	hi, lo := bits.Mul64(n, mul)
	if hi >= div {
		return Never
	}
	quotient, _ := bits.Div64(hi, lo, div)
	return quotient
}

// State is the time and the interrupt queue.
func (b *Bus) State(_ *Bus, c *Codec) {
	c.Uint64(&b.Cycles)
	c.Flags(&b.overflowed)
	c.List(&b.interrupts, MaxInterrupts)
}
