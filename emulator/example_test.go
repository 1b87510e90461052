package emulator_test

import (
	"context"
	"fmt"
	"log"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/emulator"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// echo shows each key that is typed.
const echo = `
	SET A, 0          ; show the memory at 0x8000 on the display,
	SET B, 0x8000
	HWI 0             ; which is device 0
poll:	SET A, 1          ; take a key into C from the keyboard,
	HWI 1             ; which is device 1
	IFE C, 0
	  SET PC, poll
	BOR C, 0xf000     ; white on black
	SET [0x8000+I], C
	ADD I, 1
	SET PC, poll
`

// Run a machine from a game loop, type on it, and read its screen.
func Example() {
	program, err := emulator.Assemble(echo)
	check(err)
	m, err := emulator.New(program, emulator.Options{})
	check(err)
	defer m.Close()

	check(m.Type("Hello"))
	for range 60 { // a second, at 60 frames a second
		check(m.Run(bus.DefaultHz / 60))
	}
	fmt.Println(m.Screen()[0])
	// Output: Hello
}

func ExampleMachine_Save() {
	program, err := emulator.Assemble(echo)
	check(err)
	m, err := emulator.New(program, emulator.Options{})
	check(err)
	check(m.Type("Saved"))
	check(m.Run(bus.DefaultHz))
	saved, err := m.Save()
	check(err)
	check(m.Close())

	m, err = emulator.Restore(saved, emulator.Options{})
	check(err)
	defer m.Close()
	check(m.Type(" and restored"))
	check(m.Run(bus.DefaultHz))
	fmt.Println(m.Screen()[0])
	// Output: Saved and restored
}

func ExampleMachine_RunScript() {
	program, err := emulator.Assemble(`
		SET A, 6
		MUL A, 7
		LOG A
		BRK 0`)
	check(err)
	m, err := emulator.New(program, emulator.Options{})
	check(err)
	defer m.Close()

	result, err := m.RunScript(context.Background(), emulator.Script{Cycles: 1_000_000})
	check(err)
	fmt.Println(result.Stop == emulator.StopBreak, result.Log)
	// Output: true [42]
}
