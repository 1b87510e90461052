package cluster

import "time"

// reminderInterval is how often trouble that goes on is logged again.
const reminderInterval = time.Minute

// Causes keeps a long outage from flooding the log. The zero value has seen none.
type Causes struct {
	seen  map[string]bool
	since time.Time
}

// IsNew reports whether a cause is due to be logged, and takes it that it will be.
func (c *Causes) IsNew(cause error) bool {
	if time.Since(c.since) > reminderInterval {
		c.seen = map[string]bool{}
		c.since = time.Now()
	}
	text := cause.Error()
	if c.seen[text] {
		return false
	}
	c.seen[text] = true
	return true
}
