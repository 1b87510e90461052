// Package emulator runs DCPU-16 machines inside a Go program, with no server.
//
// Assemble or Load gives a Program, and New builds a Machine around it. The machine's time passes
// only while you call Run, so a game loop gives it as many cycles as each frame is worth. Between
// runs you can type on its keyboard, read its screen and its memory, and save it.
//
// A machine can have devices of your own, which implement [bus.Device]. The same program with the
// same inputs at the same cycles always gives the same result, on any host.
//
// The package opens no file unless you name one. It runs a machine on the goroutine that calls it.
// Only a [bus.Job], such as reading a disk's sector, gets a goroutine of its own, and that has ended
// by the time Run returns.
package emulator
