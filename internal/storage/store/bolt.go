package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"
)

const evictionInterval = 16 << 20 // bytes

var metaBucket, versionKey = []byte("meta"), []byte("version")

// A Bolt is a Store in one file.
type Bolt struct {
	db        *bbolt.DB
	version   int    // that commits stamp
	temporary string // a file to remove at Close
	stream    atomic.Pointer[Stream]

	committing sync.Mutex
	written    int // bytes, since pages were last evicted
	mu         sync.Mutex
	next       *batch // gathers entries while another batch commits
}

type batch struct {
	entries []Entry
	once    sync.Once
	err     error
}

// guarded turns what bbolt does on meeting a page that was damaged after opening into an error.
func guarded(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if failure := recover(); failure != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, failure)
		}
	}()
	return use()
}

// stampVersion comes with every write. Older records are read as they are, but an older isicpud
// would drop the fields that new ones have, and so must be kept out.
func stampVersion(tx *bbolt.Tx, version int) error {
	meta, err := tx.CreateBucketIfNotExists(metaBucket)
	if err != nil {
		return err
	}
	current := []byte(strconv.Itoa(version))
	if bytes.Equal(meta.Get(versionKey), current) {
		return nil
	}
	return meta.Put(versionKey, current)
}

const keyBytes = 12

func (k Key) bytes() []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, k.UUID), k.Index)
}

// parseKey pads or cuts what is not of a key's size.
func parseKey(kind Kind, key []byte) Key {
	var whole [keyBytes]byte
	copy(whole[:], key)
	return Key{kind, binary.BigEndian.Uint64(whole[:]), binary.BigEndian.Uint32(whole[8:])}
}

// Put implements Store. The calls that come during one commit share the next.
func (b *Bolt) Put(entries ...Entry) error {
	b.mu.Lock()
	if b.next == nil {
		b.next = new(batch)
	}
	mine := b.next
	mine.entries = append(mine.entries, entries...)
	b.mu.Unlock()

	mine.once.Do(func() {
		b.committing.Lock()
		defer b.committing.Unlock()
		b.mu.Lock()
		b.next = nil
		b.mu.Unlock()
		mine.err = b.commit(mine)
		for _, e := range mine.entries {
			b.written += len(e.Value)
		}
		if b.written >= evictionInterval {
			b.written = 0
			_ = b.view(func(tx *bbolt.Tx) error { evict(tx); return nil })
		}
	})
	return mine.err
}

func (b *Bolt) commit(next *batch) error {
	if s := b.stream.Load(); s != nil {
		stalled := time.AfterFunc(s.bounds.Stall, func() { s.end(ErrStreamHeld) })
		defer stalled.Stop()
	}
	return guarded(func() error {
		return b.db.Update(func(tx *bbolt.Tx) error { return next.write(tx, b.version) })
	})
}

func (b *batch) write(tx *bbolt.Tx, version int) error {
	// One transaction has no order but for the same key, and bbolt is far quicker in its own.
	slices.SortStableFunc(b.entries, func(a, b Entry) int { return cmp.Compare(a.UUID, b.UUID) })
	for _, e := range b.entries {
		bucket, err := tx.CreateBucketIfNotExists([]byte(e.Kind))
		switch {
		case err != nil:
		case e.Lost:
			err = bucket.Put(e.bytes(), []byte(lostMark))
		case e.Value == nil:
			err = bucket.Delete(e.bytes())
		default:
			err = bucket.Put(e.bytes(), e.Seal())
		}
		if err != nil {
			return err
		}
	}
	return stampVersion(tx, version)
}

// Scan implements Store.
func (b *Bolt) Scan(kind Kind, uuid uint64, visit func(Entry) error) error {
	var prefix []byte
	if uuid != 0 {
		prefix = binary.BigEndian.AppendUint64(nil, uuid)
	}
	return b.view(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket([]byte(kind))
		if bucket == nil {
			return nil
		}
		if uuid == 0 {
			defer evict(tx)
		}
		cursor := bucket.Cursor()
		for k, v := cursor.Seek(prefix); k != nil && bytes.HasPrefix(k, prefix); k, v = cursor.Next() {
			if err := visit(Unseal(parseKey(kind, k), v)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (b *Bolt) view(look func(*bbolt.Tx) error) error {
	return guarded(func() error { return b.db.View(look) })
}

// Close implements Store.
func (b *Bolt) Close() error {
	if s := b.stream.Load(); s != nil {
		s.end(os.ErrClosed)
	}
	err := b.db.Close()
	if b.temporary != "" {
		_ = os.Remove(b.temporary) // an earlier Close may have
	}
	return err
}
