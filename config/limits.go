package config

import "github.com/isicpud/isicpud/internal/limits"

// Limits bound what the whole server, or the holders of one token, can use. 0 is no limit.
type Limits struct {
	Sessions int `mapstructure:"sessions"`
	Objects  int `mapstructure:"objects"`
	// CycleRate is the sum of the CPUs' rates, in Hz. One with none counts as 100 MHz.
	CycleRate   uint64 `mapstructure:"cycle_rate"`
	RequestRate int    `mapstructure:"request_rate"` // a second
	// QueuedBytes are of replies, notices and uploads that wait on clients.
	QueuedBytes int `mapstructure:"queued_bytes"`
}

func defaultLimits() Limits {
	return Limits{
		Sessions: limits.Sessions, Objects: limits.Objects, CycleRate: limits.CycleRate,
		RequestRate: limits.RequestRate, QueuedBytes: limits.QueuedBytes,
	}
}
