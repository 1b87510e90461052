//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
)

// requestPatience outlasts a mishap, so that the answer of a node that was cut off is judged too.
const requestPatience = 20 * time.Second

// A customer makes one request at a time about machines of its own, each time of a random node.
type customer struct {
	*chaos
	number   uint64
	random   *rand.Rand
	models   []*model
	live     []*model // those that it has not finished with
	answered map[string]int
	pace     *time.Ticker
}

func newCustomer(c *chaos, number uint64) *customer {
	random := rand.New(rand.NewPCG(*chaosSeed, 1+number))
	return &customer{chaos: c, number: number, random: random, answered: map[string]int{}}
}

// A visit is one connection to a node, and what that has said of a machine.
type visit struct {
	*customer
	*client.Client
	ctx   context.Context
	model *model
	found imxp.Machine
}

// An errand is a kind of request, and how often it is made.
type errand struct {
	name   string
	weight int
	run    func(*visit) error
}

var errands = []errand{
	{"write", 20, (*visit).write},
	{"read", 6, (*visit).read},
	{"move", 8, (*visit).move},
	{"delete", 3, (*visit).delete},
	{"eject", 1, (*visit).eject},
	{"stop", 1, (*visit).stop},
}

var errNothingToDo = errors.New("the errand does not suit the machine")

func (c *customer) work(enough *atomic.Bool) {
	const liveMachines = 3
	c.pace = time.NewTicker(30 * time.Millisecond)
	defer c.pace.Stop()
	for ; !enough.Load(); <-c.pace.C {
		if len(c.live) < liveMachines {
			m := &model{name: fmt.Sprintf("m%d-%d", c.number, len(c.models))}
			c.visit(m, errand{name: "create", run: (*visit).create})
			continue
		}
		which := c.random.IntN(len(c.live))
		m := c.live[which]
		c.visit(m, c.chooseErrand())
		// Some are left as they are, for the audit.
		if m.deleted != no || m.created != yes || c.random.IntN(60) == 0 {
			c.live = append(c.live[:which], c.live[which+1:]...)
		}
	}
}

func (c *customer) chooseErrand() errand {
	total := 0
	for _, e := range errands {
		total += e.weight
	}
	roll := c.random.IntN(total)
	for _, e := range errands {
		if roll -= e.weight; roll < 0 {
			return e
		}
	}
	panic("the weights have changed")
}

func (c *customer) visit(m *model, e errand) {
	address := c.address(c.random.IntN(len(c.nodes)))
	if address == "" {
		return
	}
	ctx, cancel := context.WithTimeout(c.t.Context(), requestPatience)
	defer cancel()
	dialing, stopDialing := context.WithTimeout(ctx, time.Second)
	defer stopDialing()
	connection, err := client.Dial(dialing, address, client.Options{})
	if err != nil {
		return
	}
	defer connection.Close()
	v := &visit{customer: c, Client: connection, ctx: ctx, model: m}
	if m.created != no && !v.look() {
		return
	}
	if e.run(v) == nil {
		c.answered[e.name]++
	}
}

// look judges what the node says of the machine, and reports whether it is there.
func (v *visit) look() bool {
	listing, err := v.Machines(v.ctx, imxp.MachineQuery{Machine: v.model.name})
	switch {
	case err != nil && strings.Contains(err.Error(), "there is no machine"):
		v.check(v.model.judge(nil))
	case err == nil && len(listing.Notes) == 0 && len(listing.Machines) == 1: // with notes, it is cut off
		v.found = listing.Machines[0]
		v.check(v.model.judge(&v.found))
		v.answered["look"]++
		return true
	}
	return false
}

func (v *visit) check(err error) { assert.NoError(v.t, err, time.Now().Format("15:04:05.000")) }

func (v *visit) part(kind string) uint32 {
	part, _ := v.found.Part(kind) // a request about part 0 fails
	return part.ID
}

func (v *visit) create() error {
	m := v.model
	v.models = append(v.models, m)
	v.live = append(v.live, m)
	var err error
	v.found, err = v.CreateMachine(v.ctx, imxp.MachineSpec{Name: m.name, File: "copyist.dasm", Program: []byte(copyist)})
	m.created.learn(err)
	if err != nil {
		return err
	}
	disk, err := v.Create(v.ctx, imxp.ClassDisk, nil)
	if err != nil {
		return nil //nolint:nilerr // the machine has been made, and goes without
	}
	_, err = v.Attach(v.ctx, v.part("floppy"), disk, imxp.AtEnd)
	m.inserted.learn(err)
	return nil
}

// noteDisk learns the disk's uuid, and reports whether the machine has it.
func (v *visit) noteDisk() bool {
	disk, err := v.found.Part("disk")
	if err == nil {
		v.model.disk = disk.UUID
	}
	return err == nil
}

// write has the guest write a value that it has never had.
func (v *visit) write() error {
	const polls = 30
	m := v.model
	if !v.noteDisk() || m.stopped != no {
		return errNothingToDo
	}
	m.lastValue += uint16(1 + v.random.IntN(copyistSectors))
	value := m.lastValue
	m.unconfirmed = append(m.unconfirmed, value)
	if err := v.WriteMemory(v.ctx, v.part("memory"), 0x1000, []uint16{value}); err != nil {
		return err
	}
	for range polls {
		<-v.pace.C
		done, err := v.ReadMemory(v.ctx, v.part("memory"), 0x1001, 1)
		if err != nil {
			return err
		}
		if done[0] == value {
			m.unconfirmed = m.unconfirmed[:len(m.unconfirmed)-1]
			m.confirmed[value%copyistSectors] = value
			return nil
		}
	}
	return context.DeadlineExceeded
}

func (v *visit) read() error {
	if !v.noteDisk() {
		return errNothingToDo
	}
	contents, err := readCopyistDisk(v.ctx, v.Client, v.part("disk"))
	if err == nil {
		v.check(v.model.judgeDisk(contents))
	}
	return err
}

func (v *visit) move() error {
	_, err := v.Migrate(v.ctx, v.model.name, chaosNames[v.random.IntN(len(chaosNames))])
	return err
}

func (v *visit) delete() error {
	err := v.DeleteMachine(v.ctx, v.found.ID)
	v.model.deleted.learn(err)
	if err == nil {
		v.look()
	}
	return err
}

func (v *visit) eject() error {
	if !v.noteDisk() {
		return errNothingToDo
	}
	err := v.Detach(v.ctx, v.part("disk"), imxp.AtUp)
	v.model.ejected.learn(err)
	return err
}

func (v *visit) stop() error {
	err := v.Stop(v.ctx, v.found.ID)
	v.model.stopped.learn(err)
	return err
}
