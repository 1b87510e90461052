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
	Anonymous imxp.Role             `json:"anonymous"`
	Tokens    map[string]imxp.Grant `json:"tokens,omitempty"` // by name
}

// Summarize describes a configuration.
func Summarize(c config.Access) Summary {
	summary := Summary{Anonymous: c.AnonymousRole(), Tokens: map[string]imxp.Grant{}}
	for _, t := range c.Tokens {
		summary.Tokens[t.Name] = imxp.Grant{Role: t.Role, Machines: t.Machines}
	}
	return summary
}

// Open reports whether anyone may do anything.
func (s Summary) Open() bool { return s.Anonymous == imxp.RoleAdmin }

func outranks(a, b imxp.Role) bool { return slices.Index(ranks, a) > slices.Index(ranks, b) }

// Widenings says in words how the next summary lets in more than this one, other than by new tokens.
func (s Summary) Widenings(next Summary) []string {
	var widenings []string
	if outranks(next.Anonymous, s.Anonymous) {
		widenings = append(widenings, fmt.Sprintf("a session with no token goes from the role %s to %s", s.Anonymous, next.Anonymous))
	}
	for _, name := range slices.Sorted(maps.Keys(s.Tokens)) {
		before := s.Tokens[name]
		after, stays := next.Tokens[name]
		if stays && outranks(after.Role, before.Role) {
			widenings = append(widenings, fmt.Sprintf("the token %q goes from the role %s to %s", name, before.Role, after.Role))
		}
		if stays && before.Machines != nil && after.Machines == nil {
			widenings = append(widenings, fmt.Sprintf("the token %q reaches every machine", name))
		}
	}
	return widenings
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

// LoadSummary returns what Save wrote. known is false if nothing can be read.
func LoadSummary(from store.Store) (summary Summary, known bool) {
	value, err := store.Join(from, store.Access, 0)
	if err != nil {
		return summary, false
	}
	return summary, json.Unmarshal(value, &summary) == nil
}
