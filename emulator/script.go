package emulator

import (
	"context"
	"sync/atomic"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/headless"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// A Script says what to type to a program, and when to stop it.
type Script struct {
	// Type is typed as the program takes it, and may be of any length. A newline is Return.
	Type string
	// Until, if set, stops the run when that text is on the screen.
	Until string
	// Cycles, unless it is 0, is the most that are run.
	Cycles uint64
	// RunAll goes on to Cycles, even if that is 0, while the program only waits for input.
	RunAll bool
	// Progress, if set, is kept at the number of cycles that have been run.
	Progress *atomic.Uint64
}

// Values of Result.Stop.
const (
	StopBreak       = headless.Break       // at a BRK
	StopHalt        = headless.Halt        // at a HLT that nothing can wake, or a jump to itself
	StopWaiting     = headless.Waiting     // in a loop that only input could end
	StopFault       = headless.Fault       // see Result.Fault
	StopCycles      = headless.Cycles      // at Script.Cycles
	StopUntil       = headless.Until       // Script.Until is on the screen
	StopInterrupted = headless.Interrupted // the context was cancelled
)

// A Result is how a run ended. Its JSON is the output of "isicpud run --json".
type Result struct {
	Stop      string            `json:"stop"`
	Cycles    uint64            `json:"cycles"`
	Registers map[string]uint16 `json:"registers"`
	Screen    []string          `json:"screen"`
	// Log has the operands of LOG. LogDropped counts those past the first 1,048,576.
	Log        []uint16 `json:"log"`
	LogDropped int      `json:"log_dropped,omitempty"`
	Fault      string   `json:"fault,omitempty"`
	// Notes say what the program seemed to want, if its screen is blank or it has faulted, and whether
	// it was given the early screen. They are for people to read, and their wording may change.
	Notes []string `json:"notes,omitempty"`
	// Seen is whether the text of Script.Until is on the screen.
	Seen bool `json:"-"`
	// HasKeyboard is whether Script.Type could be used, and KeysLeft how much of it was not taken.
	HasKeyboard bool `json:"-"`
	KeysLeft    int  `json:"-"`
}

// RunScript runs the program to its end, as "isicpud run" does, which suits tests. Result.Stop says
// why it ended, and a fault is no error. The values of LOG go to the result, and not to Options.Log.
// The machine can be run again afterwards.
func (m *Machine) RunScript(ctx context.Context, script Script) (Result, error) {
	options := headless.Options{
		Type:     script.Type,
		Until:    script.Until,
		Cycles:   bus.Never,
		Ceiling:  script.Cycles,
		Progress: script.Progress,
	}
	if script.RunAll {
		options.Cycles = script.Cycles
	}
	var result headless.Result
	err := m.drive(func(core *machine.Machine) (err error) {
		switch {
		case m.engineChosen:
		case m.options.Engine == "":
			options.Faster = m.chooseEngine // most scripts are over before that would pay
		default:
			core.CPU.Engine = m.chooseEngine()
		}
		m.prepare(core)
		defer m.setHooks()
		result, err = headless.Run(ctx, core, options)
		return err
	})
	return Result(result), err
}
