package debug

import "github.com/isicpud/isicpud/devices/dcpu"

// The laps of a wait are all alike. So once the debugger has followed some, step by step, and
// found nothing that it is looking for, it may skip the rest.

// lapsToFollow is two because an access in one lap may be checked in the next.
const lapsToFollow = 2

// markActivity says that the debugger has found something here, or starts to look for
// something else. Laps must then be followed again before any is skipped.
func (d *Debugger) markActivity() { d.lastActivity = d.m.Bus.Cycles }

// skippableWait is the wait that the machine is in, if there is nothing to see before that ends.
func (d *Debugger) skippableWait() (wait dcpu.Wait, skippable bool) {
	wait, waiting := d.m.CPU.Wait(d.m.Bus)
	if !waiting {
		return wait, false
	}
	if wait.Lap == 0 { // a HLT
		return wait, true
	}
	quietSince := max(wait.Since, d.lastActivity)
	return wait, d.m.Bus.Cycles >= quietSince+lapsToFollow*wait.Lap
}

// lapsBefore is how many whole laps end before a cycle, and before anything comes from outside.
func (d *Debugger) lapsBefore(until uint64, wait dcpu.Wait) uint64 {
	now := d.m.Bus.Cycles
	end := min(until, wait.Until, d.nextInputCycle())
	if end <= now {
		return 0
	}
	return (end - now - 1) / wait.Lap
}

func (d *Debugger) skipLaps(laps, lapCycles uint64) {
	b := d.m.Bus
	from := b.Cycles
	depth := len(d.calls.frames)
	if d.profiling() {
		d.profile.skippedLaps = laps - 1
		for b.Cycles < from+lapCycles {
			d.step(b.Cycles + 1)
		}
		d.profile.skippedLaps = 0
	}
	d.runAtFullSpeed(from + laps*lapCycles)

	// Whole laps leave the same calls open. If a lap starts just inside an interrupt handler, entering
	// that again has added a frame, which is dropped here.
	if len(d.calls.frames) > depth {
		d.calls.frames = d.calls.frames[:depth]
	}
	d.calls.cycle = b.Cycles
	d.accesses = d.accesses[:0]
}

// segmentBefore is the cycle from which to replay, to see what came just before end.
// Keyframes are far apart only across a wait. Its last part is then taken first, as a sample,
// and if that is empty so are all its other laps.
func (d *Debugger) segmentBefore(end uint64, emptySample bool) (start uint64, sampled bool) {
	const longWait = 4 * keyframeCycles
	start = d.history.keyframes[d.history.indexAt(end-1)].cycle
	if end-start > longWait && !emptySample {
		return end - keyframeCycles, true
	}
	return start, false
}
