package debug

import (
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

func (d *Debugger) logged(value uint16) {
	switch {
	case d.run == nil || d.run.backward():
	case len(d.log.Values) == limits.DebugLog:
		d.log.Dropped++
	default:
		if d.log.Values = append(d.log.Values, value); d.logTimer == nil {
			d.logTimer = time.AfterFunc(limits.DebugLogInterval, func() { d.m.Own(d.flushLog) })
		}
	}
}

func (d *Debugger) flushLog() {
	if d.logTimer != nil {
		d.logTimer.Stop()
		d.log.Machine = d.id
		d.listener.Logged(d.log)
		d.log, d.logTimer = imxp.Logged{}, nil
	}
}
