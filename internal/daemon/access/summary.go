package access

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// A Summary is who a configuration lets in. It has no secrets, since stores and backups keep it.
type Summary struct {
	Anonymous imxp.Role                    `json:"anonymous"`
	Tokens    map[string]imxp.Grant        `json:"tokens,omitempty"` // by name
	Limits    map[string]map[string]uint64 `json:"limits,omitempty"` // those that are set, by token and key
}

// Summarize describes a configuration.
func Summarize(c config.Access) Summary {
	summary := Summary{Anonymous: c.AnonymousRole(), Tokens: map[string]imxp.Grant{}}
	summary.Limits = map[string]map[string]uint64{}
	for _, t := range c.Tokens {
		summary.Tokens[t.Name] = imxp.Grant{Role: t.Role, Machines: t.Machines}
		if set := limitsThatAreSet(t.Limits); len(set) > 0 {
			summary.Limits[t.Name] = set
		}
	}
	return summary
}

func limitsThatAreSet(l config.Limits) map[string]uint64 {
	set := map[string]uint64{
		"sessions":     uint64(l.Sessions),
		"objects":      uint64(l.Objects),
		"cycle_rate":   l.CycleRate,
		"request_rate": uint64(l.RequestRate),
		"queued_bytes": uint64(l.QueuedBytes),
	}
	maps.DeleteFunc(set, func(_ string, limit uint64) bool { return limit == 0 })
	return set
}

// Open reports whether anyone may do anything.
func (s Summary) Open() bool { return s.Anonymous == imxp.RoleAdmin }

func outranks(a, b imxp.Role) bool { return slices.Index(ranks, a) > slices.Index(ranks, b) }

// Widenings says in words how the next summary lets in more than this one, other than by new tokens.
func (s Summary) Widenings(next Summary) []string {
	var widenings []string
	if outranks(next.Anonymous, s.Anonymous) {
		how := fmt.Sprintf("a session with no token goes from the role %s to %s", s.Anonymous, next.Anonymous)
		widenings = append(widenings, how)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Tokens)) {
		for _, how := range s.tokenWidenings(next, name) {
			widenings = append(widenings, fmt.Sprintf("the token %q %s", name, how))
		}
	}
	return widenings
}

func (s Summary) tokenWidenings(next Summary, name string) (ways []string) {
	before := s.Tokens[name]
	after, stays := next.Tokens[name]
	if !stays {
		return nil
	}
	if outranks(after.Role, before.Role) {
		ways = append(ways, fmt.Sprintf("goes from the role %s to %s", before.Role, after.Role))
	}
	if !reachesAll(before) && reachesAll(after) {
		ways = append(ways, "reaches every machine")
	}
	for _, key := range slices.Sorted(maps.Keys(s.Limits[name])) {
		if next.Limits[name][key] == 0 {
			ways = append(ways, "loses its limit "+key)
		}
	}
	return ways
}

func reachesAll(grant imxp.Grant) bool {
	return grant.Machines == nil || slices.Contains(grant.Machines, "*")
}

// Omissions refuses a configuration that would let in more only because a key is missing, as one
// is from a file that has been cut short.
func (s Summary) Omissions(next config.Access) error {
	var errs []error
	if next.Anonymous == "" && outranks(next.AnonymousRole(), s.Anonymous) {
		errs = append(errs, errors.New("access: with no tokens, anyone could do anything; "+
			"if that is meant, set access.anonymous to admin"))
	}
	for i, t := range next.Tokens {
		if t.Machines == nil && s.Tokens[t.Name].Machines != nil {
			errs = append(errs, fmt.Errorf("access.tokens[%d]: with no machines key, the token %q would reach every machine; "+
				"if that is meant, give the token a new name", i, t.Name))
		}
	}
	return errors.Join(errs...)
}

// Save writes a summary to a store, unless that has it already.
func (s Summary) Save(to store.Store) error {
	value := imxp.JSON(s)
	if present, err := store.Join(to, store.Access, 0); err == nil && bytes.Equal(present, value) {
		return nil
	}
	return to.Put(store.Entry{Key: store.Key{Kind: store.Access}, Value: value})
}

// LoadSummary returns what Save wrote. It is nil if the store has none.
func LoadSummary(from store.Store) (*Summary, error) {
	value, err := store.Join(from, store.Access, 0)
	if err != nil || value == nil {
		return nil, err
	}
	summary := new(Summary)
	return summary, json.Unmarshal(value, summary)
}
