package dcpu

import "math"

var EachEngine = eachEngine

// RunEveryLap keeps a CPU from looking for waits, until its next Reset.
func (c *CPU) RunEveryLap() { c.pacer.countdown = math.MaxInt64 }
