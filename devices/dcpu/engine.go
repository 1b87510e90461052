package dcpu

import (
	"fmt"

	"github.com/isicpud/isicpud/bus"
)

// An Engine executes instructions. The zero Engine is the portable one. All
// engines give the same results, and any number of CPUs can share one.
type Engine struct {
	native *nativeCode
}

// NewEngine returns the engine called "native" or "portable", or the fastest
// if name is empty. If native code cannot run here it returns the portable
// engine and the reason.
func NewEngine(name string) (Engine, error) {
	if name == "portable" {
		return Engine{}, nil
	}
	code, err := loadNative()
	if err != nil {
		return Engine{}, fmt.Errorf("the native engine cannot run here: %w", err)
	}
	return Engine{code}, nil
}

func (e Engine) String() string {
	if e.native != nil {
		return "native"
	}
	return "portable"
}

// run executes until the budget of cycles is spent, or up to a system
// instruction. It returns the unspent budget, which is positive only in the
// second case. With c.shortcuts set it may carry out INT, RFI and IAQ itself.
func (e Engine) run(c *CPU, mem *bus.Memory, budget int) int {
	if e.native != nil {
		return e.native.run(c, mem, budget)
	}
	return interpret(&c.core, mem, budget)
}
