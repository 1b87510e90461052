package limits

import "time"

// Copies of a store that is in use.
const (
	StoreCopyAttempts = 8
	StoreCopyPause    = 20 * time.Millisecond // after the first attempt, and longer by as much after each
)
