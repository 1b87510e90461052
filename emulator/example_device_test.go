package emulator_test

import (
	"fmt"
	"log"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/emulator"
)

// A Thruster is a part of a game's ship. HWI with A = 0 reads the fuel into C, and with A = 1 sets
// the power from B.
type Thruster struct {
	Fuel  uint16
	Power uint16
}

func (*Thruster) Identity() bus.Identity { return bus.Identity{ID: 0x7a125e01, Version: 1} }

func (t *Thruster) Reset(*bus.Bus) { t.Power = 0 }

func (t *Thruster) Command(_ *bus.Bus, r *bus.Registers) (extraCycles int) {
	switch r[bus.A] {
	case 0:
		r[bus.C] = t.Fuel
	case 1:
		t.Power = r[bus.B]
	}
	return 0
}

// State names the fields that a snapshot keeps.
func (t *Thruster) State(_ *bus.Bus, c *bus.Codec) { c.Words(&t.Fuel, &t.Power) }

// autopilot burns until the fuel is down to 70.
const autopilot = `
loop:	SET A, 0
	HWI 0
	SET B, 0
	IFG C, 70
	  SET B, 10
	SET A, 1
	HWI 0
	SET PC, loop
`

// Give a machine a device of your own.
func Example_device() {
	program, err := emulator.Assemble(autopilot)
	if err != nil {
		log.Fatal(err)
	}
	thruster := &Thruster{Fuel: 100}
	m, err := emulator.New(program, emulator.Options{Devices: []string{}, Custom: []bus.Device{thruster}})
	if err != nil {
		log.Fatal(err)
	}
	defer m.Close()

	for range 5 {
		if err := m.Run(bus.DefaultHz / 60); err != nil {
			fmt.Println("the computer has crashed:", err)
			return
		}
		fmt.Println("fuel", thruster.Fuel, "power", thruster.Power)
		thruster.Fuel -= thruster.Power
	}
	// Output:
	// fuel 100 power 10
	// fuel 90 power 10
	// fuel 80 power 10
	// fuel 70 power 0
	// fuel 70 power 0
}
