package debug

import "github.com/isicpud/isicpud/devices/dcpu"

// The laps of a wait are all alike. So once the debugger has followed some, step by step, and
// found nothing that it is looking for, it may skip the rest.

// notice says that the debugger has found something here, or starts to look for something else.
func (d *Debugger) notice() { d.noticed = d.m.Bus.Cycles }

// sleep is the wait that the machine is in, if there is nothing to see before that ends.
func (d *Debugger) sleep() (wait dcpu.Wait, asleep bool) {
	const lapsToFollow = 2 // an access in one may be judged in the next
	wait, waiting := d.m.CPU.Wait(d.m.Bus)
	quietSince := max(wait.Since, d.noticed)
	return wait, waiting && (wait.Lap == 0 || d.m.Bus.Cycles >= quietSince+lapsToFollow*wait.Lap)
}

// lapsBefore is how many whole laps end before a cycle, and before anything comes from outside.
func (d *Debugger) lapsBefore(until uint64, wait dcpu.Wait) uint64 {
	input := d.heldDue()
	if d.m.Rewound {
		input = d.history.nextCycle()
	}
	now := d.m.Bus.Cycles
	return (max(min(until, wait.Until, input), now+1) - now - 1) / wait.Lap
}

// skipLaps passes over laps of some cycles each.
func (d *Debugger) skipLaps(laps, lap uint64) {
	b := d.m.Bus
	from, depth := b.Cycles, len(d.calls.frames)
	if d.profiling() {
		d.profile.repeats = laps - 1
		for b.Cycles < from+lap {
			d.step(b.Cycles + 1)
		}
		d.profile.repeats = 0
	}
	d.stride(from + laps*lap)
	// It stands where it stood, even if that is just inside a handler, which it has entered again.
	d.calls.frames = d.calls.frames[:min(depth, len(d.calls.frames))]
	d.calls.cycle = b.Cycles
	d.accesses = d.accesses[:0]
}

// stretchBefore is the cycle from which to run again, to see what came just before edge.
// Keyframes are far apart only across a wait. Its end is then looked at first, as a partial
// stretch, and if that is barren so are all its other laps.
func (d *Debugger) stretchBefore(edge uint64, barren bool) (from uint64, partial bool) {
	from = d.history.frames[d.history.indexAt(edge-1)].cycle
	if edge-from > 4*keyframeCycles && !barren {
		return edge - keyframeCycles, true
	}
	return from, false
}
