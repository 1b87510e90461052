package dcpu

import "github.com/isicpud/isicpud/bus"

// A Wait is a stretch in which the CPU is halted, or runs a loop whose every lap leaves
// the whole machine as it found it. Crossing it costs no more than one lap.
type Wait struct {
	Lap   uint64 // the cycles after which the state repeats, or 0 in a HLT
	Since uint64 // the cycle at which the loop was found
	Until uint64 // the first cycle at which anything new can happen without input, or bus.Never
}

// A lap is the proof that the state repeats. Every state of the loop does, so it holds
// wherever in the loop the CPU stands.
type lap struct {
	cycles       uint64 // 0 if there is no proof
	since, until uint64
}

func (l *lap) known() bool { return l.cycles != 0 }

// Wait is the wait that the CPU is known to be in, as of the last Run or Resume.
func (c *CPU) Wait(b *bus.Bus) (wait Wait, waiting bool) {
	switch {
	case c.halted && !c.interruptible(b):
		return Wait{Until: b.NextEvent()}, true
	case c.lap.known() && b.Cycles < c.lap.until:
		return Wait{Lap: c.lap.cycles, Since: c.lap.since, Until: c.lap.until}, true
	}
	return Wait{}, false
}

// Waited is how many cycles the CPU has crossed at no cost, since it was made or reset.
func (c *CPU) Waited() uint64 { return c.waited }

// Disturb tells the CPU that its machine has been changed from outside, which may have
// ended its wait or changed its code.
func (c *CPU) Disturb() {
	c.binding.doubt()
	if c.search.active {
		c.search.end()
		c.pacer.failed()
	}
	if c.lap.known() {
		c.leaveLap()
		c.pacer.hurry() // most changes are nothing to the loop
	}
}

func (c *CPU) leaveLap() {
	if c.lap.known() {
		c.pacer.lost(c.lap.cycles)
		c.lap = lap{}
	}
}

// skipLaps passes over the whole laps that end before horizon. One that ended at it might
// end with an HWI, and an event that is due would come before that.
func (c *CPU) skipLaps(b *bus.Bus, horizon uint64) {
	room := horizon - b.Cycles - 1
	skipped := room - room%c.lap.cycles
	b.Cycles += skipped
	c.waited += skipped
	c.pacer.saved(skipped)
}
