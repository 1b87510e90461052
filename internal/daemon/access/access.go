// Package access decides what a session may do.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/netip"
	"path"
	"reflect"
	"slices"
	"sync"

	"golang.org/x/time/rate"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/objects"
)

// A Grant is a role, and who holds it. It never changes.
type Grant struct {
	imxp.Grant
	Name   string // of the token, or "" for an anonymous session
	Quota  *Quota
	within []string // further patterns that a name must match
}

var ranks = []imxp.Role{imxp.RoleViewer, imxp.RoleOperator, imxp.RoleAdmin}

// Require says why the grant is short of a role, if it is.
func (g *Grant) Require(role imxp.Role) error {
	switch {
	case slices.Index(ranks, g.Role) >= slices.Index(ranks, role):
		return nil
	case g.Role == imxp.RoleNone:
		return imxp.Errorf(imxp.ErrNotAllowed, "this server needs a token")
	}
	return imxp.Errorf(imxp.ErrNotAllowed, "that needs the role %s, and this session has %s", role, g.Role)
}

// Limited reports whether the grant is only for some machines.
func (g *Grant) Limited() bool { return g.Machines != nil || g.within != nil }

// CoversName reports whether the grant reaches a machine with this name.
func (g *Grant) CoversName(name string) bool {
	return matches(g.Machines, name) && matches(g.within, name)
}

// Within is what both the grant and another allow.
func (g *Grant) Within(other imxp.Grant) *Grant {
	both := *g
	both.within = other.Machines
	if g.Require(other.Role) == nil {
		both.Role = other.Role
	}
	return &both
}

func matches(patterns []string, name string) bool {
	return patterns == nil || name != "" && slices.ContainsFunc(patterns, func(pattern string) bool {
		matches, _ := path.Match(pattern, name) // patterns were checked with the configuration
		return matches
	})
}

// Covers reports whether the grant reaches an object. A limited one reaches the
// parts of its machines, and the loose parts that its holder made or detached.
func (g *Grant) Covers(o objects.Info) bool {
	switch {
	case g.Role == imxp.RoleNone:
		return false
	case o.Machine == 0:
		return !g.Limited() || o.Owner == g.Name
	}
	return g.CoversName(o.MachineName)
}

// A Gate exchanges tokens for grants. It is safe for concurrent use.
type Gate struct {
	mu        sync.Mutex
	anonymous *Grant
	tokens    []token
	guessers  map[netip.Prefix]*rate.Limiter
}

type token struct {
	settings config.Token
	digest   [sha256.Size]byte
	grant    *Grant
}

// NewGate returns the gate for a configuration.
func NewGate(c config.Access) *Gate {
	g := &Gate{guessers: map[netip.Prefix]*rate.Limiter{}}
	g.Configure(c)
	return g
}

// Configure keeps the grants that have not changed, and replaces the rest.
func (g *Gate) Configure(c config.Access) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.anonymous == nil || g.anonymous.Role != c.AnonymousRole() {
		g.anonymous = &Grant{Grant: imxp.Grant{Role: c.AnonymousRole()}, Quota: new(Quota)}
	}
	old := map[string]token{}
	for _, t := range g.tokens {
		old[t.settings.Name] = t
	}
	g.tokens = nil
	for _, settings := range c.Tokens {
		t := old[settings.Name]
		if !reflect.DeepEqual(t.settings, settings) {
			quota := NewQuota(fmt.Sprintf("the token %q", settings.Name), settings.Limits)
			t = token{settings, sha256.Sum256([]byte(settings.Token)), &Grant{imxp.Grant{Role: settings.Role, Machines: settings.Machines}, settings.Name, quota, nil}}
		}
		g.tokens = append(g.tokens, t)
	}
}

// Anonymous is the grant of a session that has shown no token.
func (g *Gate) Anonymous() *Grant { return g.Named("") }

// Named is the grant of the token with a name, or nil.
func (g *Gate) Named(name string) *Grant {
	g.mu.Lock()
	defer g.mu.Unlock()
	if name == "" {
		return g.anonymous
	}
	if i := slices.IndexFunc(g.tokens, func(t token) bool { return t.settings.Name == name }); i >= 0 {
		return g.tokens[i].grant
	}
	return nil
}

// Holds reports whether the configuration still gives a grant.
func (g *Gate) Holds(grant *Grant) bool {
	current := g.Named(grant.Name)
	return current != nil && current.Quota == grant.Quota // which a narrowed copy shares
}

// Login returns the grant for a secret. An address that has guessed too often is
// refused before its secret is looked at, so that guessing in parallel gains
// nothing.
func (g *Gate) Login(secret []byte, from netip.Addr) (*Grant, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	network := g.networkOf(from)
	guesses := g.guessers[network]
	if guesses != nil && guesses.Tokens() < 1 {
		return nil, imxp.Errorf(imxp.ErrBusy, "too many wrong tokens: wait %s and try again", limits.GuessInterval)
	}
	// Digests have one length, and all are compared, so the time tells nothing.
	digest := sha256.Sum256(secret)
	var found *Grant
	for _, t := range g.tokens {
		if subtle.ConstantTimeCompare(digest[:], t.digest[:]) == 1 {
			found = t.grant
		}
	}
	if found != nil {
		return found, nil
	}
	if guesses == nil {
		guesses = rate.NewLimiter(rate.Every(limits.GuessInterval), limits.Guesses)
		g.guessers[network] = guesses
	}
	guesses.Allow()
	return nil, imxp.Errorf(imxp.ErrNotAllowed, "the token is not known")
}

// networkOf is whom an address's guesses count against. One host may have a whole
// IPv6 /64. When there are too many to remember, newcomers share one allowance.
func (g *Gate) networkOf(from netip.Addr) netip.Prefix {
	network, _ := from.Unmap().Prefix(min(from.Unmap().BitLen(), 64))
	if g.guessers[network] == nil && len(g.guessers) >= limits.Guessers {
		for known, guesses := range g.guessers {
			if guesses.Tokens() >= limits.Guesses {
				delete(g.guessers, known)
			}
		}
		if len(g.guessers) >= limits.Guessers {
			return netip.Prefix{}
		}
	}
	return network
}
