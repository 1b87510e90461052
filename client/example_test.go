package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Type on the demo, which isicpud runs when it is given no program, and watch its screen over UDP.
func Example() {
	address := os.Getenv("ISICPUD_SERVER") // a host and a port, or "" for this host's usual port
	ctx := context.Background()

	c, err := client.Dial(ctx, "udp://"+address, client.Options{})
	check(err)
	defer c.Close()
	demo, err := c.Machine(ctx, "demo")
	check(err)
	screen, err := c.Watch(ctx, demo)
	check(err)
	keyboard, err := demo.Part("keyboard")
	check(err)

	check(c.Type(ctx, keyboard.ID, "hello"))
	check(screen.AwaitText(ctx, "> hello"))
	screen.Look(func(l client.Look) { fmt.Println(l.Display.Text(l.Memory)[10][:7]) })
	// Output: > hello
}

func ExampleClient_CreateMachine() {
	ctx := context.Background()
	c, err := client.Dial(ctx, os.Getenv("ISICPUD_SERVER"), client.Options{})
	check(err)
	defer c.Close()

	spec := imxp.MachineSpec{Name: "answer", File: "answer.dasm", Program: []byte("SET A, 42")}
	m, err := c.CreateMachine(ctx, spec)
	check(err)
	memory, err := m.Part("memory")
	check(err)
	words, err := c.ReadMemory(ctx, memory.ID, 0, 2)
	check(err)
	fmt.Printf("%04x\n", words)

	if _, err = c.CreateMachine(ctx, spec); errors.Is(err, imxp.ErrLoaded) {
		fmt.Println(err)
	}
	// Output:
	// [7c01 002a]
	// there is already a machine called "answer"
}
