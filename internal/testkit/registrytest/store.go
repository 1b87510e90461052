package registrytest

import (
	"errors"
	"maps"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/objects"
)

// A Store keeps its records in memory, and can be made to fail.
type Store struct {
	Records map[store.Key][]byte
	Entries int // how many it has been given
	// FailAt, unless it is 0, is the number of the entry that fails. So do all that follow, unless
	// Recovers is set.
	FailAt   int
	Recovers bool

	mu sync.Mutex
}

// NewStore returns an empty store that does not fail.
func NewStore() *Store { return &Store{Records: map[store.Key][]byte{}} }

// Put implements store.Store.
func (s *Store) Put(entries ...store.Entry) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range entries {
		s.Entries++
		switch {
		case s.failing():
			return errors.New("no space left")
		case e.Value == nil:
			delete(s.Records, e.Key)
		default:
			s.Records[e.Key] = e.Seal()
		}
	}
	return nil
}

func (s *Store) failing() bool {
	if s.FailAt == 0 || s.Entries < s.FailAt {
		return false
	}
	return s.Entries == s.FailAt || !s.Recovers
}

// Scan implements store.Store.
func (s *Store) Scan(kind store.Kind, uuid uint64, visit func(store.Entry) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, sealed := range s.Records {
		if key.Kind != kind || uuid != 0 && key.UUID != uuid {
			continue
		}
		if err := visit(store.Unseal(key, sealed)); err != nil {
			return err
		}
	}
	return nil
}

// Close implements store.Store.
func (*Store) Close() error { return nil }

// Copy is a store with the same records, which does not fail.
func (s *Store) Copy() *Store { return &Store{Records: maps.Clone(s.Records)} }

// Open returns a registry that has loaded the store, and goes on writing to it.
func (s *Store) Open(tb testing.TB, configured ...objects.Blueprint) Registry {
	r := New(tb, objects.Options{Store: s})
	require.NoError(tb, r.Open(configured))
	return r
}

// AfterCrash opens a copy of what the store holds now.
func (s *Store) AfterCrash(tb testing.TB, configured ...objects.Blueprint) Registry {
	return s.Copy().Open(tb, configured...)
}
