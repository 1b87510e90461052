package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"

	"github.com/isicpud/isicpud/internal/durable"
)

// FileName is the store's file in the data folder.
const FileName = "store.db"

const evictionInterval = 16 << 20 // bytes

var metaBucket, versionKey = []byte("meta"), []byte("version")

// ErrInUse means that another process has the store.
var ErrInUse = errors.New("another isicpud is using it")

// A Bolt is a Store in one file.
type Bolt struct {
	db        *bbolt.DB
	temporary string // a file to remove at Close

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

// Open returns the store in a folder, and makes both if they are missing.
func Open(folder string) (*Bolt, error) {
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return nil, err
	}
	path := filepath.Join(folder, FileName)
	defer durable.SyncFolder(path)
	return open(path, false)
}

// OpenFile returns a store that is only to be read, given its folder or its file.
func OpenFile(path string) (*Bolt, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, FileName)
	}
	return open(path, true)
}

func open(path string, readOnly bool) (*Bolt, error) {
	b := new(Bolt)
	err := guarded(func() (err error) {
		b.db, err = bbolt.Open(path, 0o600, &bbolt.Options{
			Timeout: 100 * time.Millisecond, ReadOnly: readOnly, FreelistType: bbolt.FreelistMapType,
			PreLoadFreelist: true, // here, where a damaged one is guarded against
		})
		if err == nil {
			err = b.checkVersion()
		}
		return err
	})
	if err == nil {
		return b, nil
	}
	if b.db != nil {
		_ = b.db.Close() // nothing has been written
	}
	if errors.Is(err, berrors.ErrTimeout) {
		err = ErrInUse
	} else if errors.As(err, new(*os.PathError)) {
		return nil, err
	}
	return nil, fmt.Errorf("%s: %w", path, err)
}

// guarded turns what bbolt does on meeting a damaged page into an error.
func guarded(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if failure := recover(); failure != nil {
			err = fmt.Errorf("the store is damaged: %v", failure)
		}
	}()
	return use()
}

func (b *Bolt) checkVersion() error {
	var found string
	if err := b.db.View(func(tx *bbolt.Tx) error {
		// bbolt maps the file as it finds it, and would read past the end.
		if info, err := os.Stat(b.db.Path()); err != nil || info.Size() < tx.Size() {
			return errors.Join(err, errors.New("the store is damaged: the file is cut short"))
		}
		if meta := tx.Bucket(metaBucket); meta != nil {
			found = string(meta.Get(versionKey))
		}
		return nil
	}); err != nil {
		return err
	} else if found != "" || b.db.IsReadOnly() {
		return CheckVersion(found)
	}
	return b.db.Update(stampVersion)
}

// stampVersion comes with every write. Older records are read as they are, but an older isicpud
// would drop the fields that new ones have, and so must be kept out.
func stampVersion(tx *bbolt.Tx) error {
	meta, err := tx.CreateBucketIfNotExists(metaBucket)
	if err != nil {
		return err
	}
	current := []byte(strconv.Itoa(Version))
	if bytes.Equal(meta.Get(versionKey), current) {
		return nil
	}
	return meta.Put(versionKey, current)
}

// CheckVersion says why a store whose version reads so cannot be used, if it cannot.
func CheckVersion(text string) error {
	switch version, err := strconv.Atoi(text); {
	case err != nil:
		return errors.New("it is not an isicpud store")
	case version > Version:
		return fmt.Errorf("the store has format %d, from a newer isicpud; this one reads up to %d", version, Version)
	}
	return nil
}

func (k Key) bytes() []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, k.UUID), k.Index)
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
		mine.err = guarded(func() error { return b.db.Update(mine.write) })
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

func (b *batch) write(tx *bbolt.Tx) error {
	// One transaction has no order but for the same key, and bbolt is far quicker in its own.
	slices.SortStableFunc(b.entries, func(a, b Entry) int { return cmp.Compare(a.UUID, b.UUID) })
	for _, e := range b.entries {
		bucket, err := tx.CreateBucketIfNotExists([]byte(e.Kind))
		switch {
		case err != nil:
		case e.Value == nil:
			err = bucket.Delete(e.bytes())
		default:
			err = bucket.Put(e.bytes(), e.Seal())
		}
		if err != nil {
			return err
		}
	}
	return stampVersion(tx)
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
			if err := visit(Unseal(Key{kind, binary.BigEndian.Uint64(k), binary.BigEndian.Uint32(k[8:])}, v)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (b *Bolt) view(look func(*bbolt.Tx) error) error {
	return guarded(func() error { return b.db.View(look) })
}

// Backup writes the store as it is at one moment, while it stays in use.
func (b *Bolt) Backup(w io.Writer) error {
	return b.view(func(tx *bbolt.Tx) error {
		_, err := tx.WriteTo(w)
		return err
	})
}

// CheckPages looks for faults in the file's own structure.
func (b *Bolt) CheckPages() error {
	return b.view(func(tx *bbolt.Tx) error {
		var errs []error
		for err := range tx.Check() {
			errs = append(errs, err)
		}
		return errors.Join(errs...)
	})
}

// Close implements Store.
func (b *Bolt) Close() error {
	err := b.db.Close()
	if b.temporary != "" {
		_ = os.Remove(b.temporary) // an earlier Close may have
	}
	return err
}
