package debug

import (
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// appendLog takes the operand of a LOG. The listener hears of those in batches.
func (d *Debugger) appendLog(value uint16) {
	if !d.runningForward() {
		return
	}
	if len(d.log.Values) == limits.DebugLog {
		d.log.Dropped++
		return
	}
	d.log.Values = append(d.log.Values, value)
	if d.logTimer == nil {
		d.logTimer = time.AfterFunc(limits.DebugLogInterval, func() {
			d.m.Own(d.flushLog)
		})
	}
}

func (d *Debugger) flushLog() {
	if d.logTimer == nil {
		return
	}
	d.logTimer.Stop()
	d.log.Machine = d.id
	d.listener.Logged(d.log)
	d.log = imxp.Logged{}
	d.logTimer = nil
}
