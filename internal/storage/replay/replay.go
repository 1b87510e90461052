package replay

import (
	"context"
	"fmt"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// Options adjust Play.
type Options struct {
	Speed float64      // as a multiple of the machine's rate, or 0 for as fast as it goes
	Log   func(uint16) // as in dcpu.CPU
}

// Play repeats one stretch of a recording, on a machine that has been made from its Start and that
// no scheduler runs. It fails if the run differs at all from the one recorded.
func Play(ctx context.Context, m *machine.Machine, stretch *snapshot.Stretch, options Options) error {
	m.Rewound = true
	defer func() { m.Rewound = false }()
	if m.CPU != nil {
		m.CPU.Log = options.Log
	}
	p := player{ctx: ctx, m: m, Options: options, began: time.Now(), elapsed: m.Bus.Elapsed()}
	return p.play(stretch)
}

type player struct {
	ctx context.Context
	m   *machine.Machine
	Options
	began   time.Time
	elapsed time.Duration // the machine's time then
}

func (p *player) play(s *snapshot.Stretch) error {
	m := p.m
	for _, in := range s.Inputs {
		if err := p.runTo(in.Cycle); err != nil {
			return err
		}
		if err := m.Apply(in); err != nil {
			return fmt.Errorf("the replay differs at cycle %d: %w", in.Cycle, err)
		}
	}
	if err := p.runTo(s.End); err != nil {
		return err
	}
	if s.Faulted {
		m.Run(s.End + 1)
	}
	if m.Digest() != s.Digest {
		return fmt.Errorf("the replay differs from the recording at its cycle %d", s.End)
	}
	return nil
}

func (p *player) runTo(cycle uint64) error {
	m := p.m
	m.Run(m.Bus.Cycles) // which resubmits any job that was outstanding
	for m.Bus.Cycles < cycle && m.Status == machine.Running && m.Bus.Job() == nil && p.ctx.Err() == nil {
		stride := uint64(1 << 22)
		if p.Speed > 0 {
			stride = uint64(m.Bus.Hz)/100 + 1
			time.Sleep(time.Duration(float64(m.Bus.Elapsed()-p.elapsed)/p.Speed) - time.Since(p.began))
		} else if work := m.NextWork(); work > m.Bus.Cycles {
			stride = min(work, bus.Never/2) - m.Bus.Cycles
		}
		m.Run(m.Bus.Cycles + min(cycle-m.Bus.Cycles, max(stride, 1)))
	}
	if p.ctx.Err() == nil && m.Bus.Cycles != cycle {
		return fmt.Errorf("the replay differs: it stands at cycle %d, not %d", m.Bus.Cycles, cycle)
	}
	return p.ctx.Err()
}
