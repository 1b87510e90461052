// Package external is devices that other programs implement, over FastICUE.
//
// A device's own state lives in its machine, and each reply is an input. So snapshots,
// replay, stepping back and moving between nodes need nothing of the process.
package external

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/fasticue"
	"github.com/isicpud/isicpud/internal/limits"
)

const classRange = 0x06 << 24

// ClassOf is the class id of the device with a name. It follows from that, since it is stored.
func ClassOf(name string) uint32 { return classRange | uint32(xxhash.Sum64String(name))&0xffffff }

// IsClass reports whether a class id is one that ClassOf could give.
func IsClass(id uint32) bool { return id&^0xffffff == classRange }

// A Device passes each HWI to a Process. With none, as in a replay, it can only be given
// replies.
type Device struct {
	UUID    uint64 // lets the process tell its machines apart
	process *Process

	identity bus.Identity
	state    []uint16

	// Of the HWI that has yet to be answered.
	pending, submitted bool
	registers          bus.Registers
	wanted             []uint16 // pairs of address and length
}

// Identity implements bus.Device.
func (d *Device) Identity() bus.Identity { return d.identity }

// Reset implements bus.Device.
func (d *Device) Reset(*bus.Bus) {
	*d = Device{UUID: d.UUID, process: d.process, identity: d.identity}
	if d.process != nil {
		d.identity = d.process.Identity
	}
}

// Command implements bus.Device.
func (d *Device) Command(b *bus.Bus, r *bus.Registers) int {
	d.pending, d.registers, d.wanted = true, *r, nil
	d.Fire(b, 0)
	return 0
}

// Due implements bus.Timed.
func (d *Device) Due(b *bus.Bus) uint64 {
	if d.pending && !d.submitted {
		return b.Cycles
	}
	return bus.Never
}

func decimal(words []uint16) string { return strings.Trim(fmt.Sprint(words), "[]") }

// Fire implements bus.Timed.
func (d *Device) Fire(b *bus.Bus, _ uint64) {
	d.submitted = true
	request := fasticue.NewExec("", "hwi", fmt.Sprintf("%016x", d.UUID), strings.Fields(decimal(d.registers[:])))
	request.Headers["Cycles"] = strconv.FormatUint(b.Cycles, 10)
	if len(d.state) > 0 {
		request.Headers["State"] = decimal(d.state)
	}
	for i := 0; i+1 < len(d.wanted); i += 2 {
		words := make([]uint16, max(d.wanted[i+1], 1))
		b.Read(d.wanted[i], words)
		request.Headers[fmt.Sprint("Memory-", i/2)] = decimal(words)
	}
	process := d.process
	b.Submit(&bus.Job{Client: d, Effect: "a call to an external device", Do: func() []uint16 {
		if process == nil {
			return pack("fault the configuration has no such external device")
		}
		return pack(process.call(request))
	}})
}

// pack makes a job's reply of some lines. It is never empty.
func pack(lines string) []uint16 {
	words := make([]uint16, len(lines)/2+1)
	copy(bus.Bytes(words), lines+"\n\n")
	return words
}

// Reply implements bus.Client. It does all that the lines say, or none.
func (d *Device) Reply(b *bus.Bus, r *bus.Registers, reply []uint16) error {
	if !d.submitted {
		return nil
	}
	d.pending, d.submitted = false, false
	actions, err := parse(string(bus.Bytes(reply)))
	if reads := slices.DeleteFunc(slices.Clone(actions), func(a action) bool { return a.verb != "read" }); err == nil && len(reads) > 0 {
		for _, a := range reads {
			d.wanted = append(d.wanted, a.values...)
		}
		d.pending = len(reads) == len(actions) && len(d.wanted) <= 2*limits.DeviceReads
		if !d.pending {
			err = fmt.Errorf("an HWI takes at most %d reads, in replies that do nothing else", limits.DeviceReads)
		}
	}
	if len(reply) == 0 {
		err = errors.New("the host failed")
	}
	if err != nil {
		return fmt.Errorf("external device: %w", err)
	}
	for _, a := range actions {
		switch a.verb {
		case "set":
			r[a.values[0]] = a.values[1]
		case "write":
			b.Write(a.values[0], a.values[1:])
		case "cycles":
			b.Cycles += uint64(a.values[0])
		case "interrupt":
			b.Interrupt(a.values[0])
		case "state":
			d.state = a.values
		}
	}
	return nil
}

// State is the identity, the process's own words, and any HWI that is unanswered.
func (d *Device) State(_ *bus.Bus, c *bus.Codec) {
	var r bus.Registers
	d.identity.Answer(&r)
	c.Array(r[:bus.Z])
	d.identity = bus.Identity{ID: uint32(r[bus.A]) | uint32(r[bus.B])<<16, Version: r[bus.C], Maker: uint32(r[bus.X]) | uint32(r[bus.Y])<<16}
	c.List(&d.state, limits.DeviceStateWords)
	c.Flags(&d.pending)
	c.Array(d.registers[:])
	c.List(&d.wanted, 2*limits.DeviceReads)
	d.submitted = d.submitted && !c.Loading()
}
