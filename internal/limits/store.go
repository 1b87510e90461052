package limits

import "time"

// A store's file, which may be damaged.
const (
	StoreDepth       = 32 // pages from a bucket's root to a record
	StoreKeyBytes    = 1 << 10
	StoreRecordBytes = 2 * SnapshotBytes // of one that salvage reads
	StoreFaults      = 100               // that one check lists
	SalvageBytes     = 4 << 20           // that wait to be written to the new store
)

// Copies of a store that is in use.
const (
	StoreCopyAttempts = 8
	StoreCopyPause    = 20 * time.Millisecond // after the first attempt, and longer by as much after each
)

// A backup that is sent straight from the store, for want of room for a copy.
const (
	BackupIdle  = 30 * time.Second // between two requests
	BackupTotal = 30 * time.Minute
	BackupStall = 5 * time.Second // for which it may hold up a commit
)
