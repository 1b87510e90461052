package access_test

import (
	"fmt"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/access"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/objects"
)

var (
	roles = []imxp.Role{imxp.RoleNone, imxp.RoleViewer, imxp.RoleOperator, imxp.RoleAdmin}
	home  = netip.MustParseAddr("127.0.0.1")
)

func secret(name string) string { return "the secret of " + name }

func token(name string, role imxp.Role, machines ...string) config.Token {
	return config.Token{Name: name, Token: secret(name), Role: role, Machines: machines}
}

func tokens(list ...config.Token) config.Access { return config.Access{Tokens: list} }

// grant is that of a token called "holder".
func grant(role imxp.Role, machines ...string) *access.Grant {
	return access.NewGate(tokens(token("holder", role, machines...))).Named("holder")
}

func TestARoleIncludesThoseBelowIt(t *testing.T) {
	for held, role := range roles {
		for needed, least := range roles {
			err := grant(role).Require(least)
			if held >= needed {
				require.NoError(t, err, "%s for %s", role, least)
			} else {
				require.ErrorIs(t, err, imxp.ErrNotAllowed, "%s for %s", role, least)
			}
		}
	}
}

func TestARefusalSaysWhatIsMissing(t *testing.T) {
	require.EqualError(t, grant(imxp.RoleNone).Require(imxp.RoleViewer), "this server needs a token")
	require.EqualError(t, grant(imxp.RoleViewer).Require(imxp.RoleAdmin), "that needs the role admin, and this session has viewer")
}

func TestPatternsMatchWholeNames(t *testing.T) {
	for _, c := range []struct{ patterns, covered, others []string }{
		{nil, []string{"any", "a/b", ""}, nil},
		{[]string{"own"}, []string{"own"}, []string{"owner", "town", "Own", ""}},
		{[]string{"own-*"}, []string{"own-", "own-12"}, []string{"own", "my-own-1"}},
		{[]string{"*"}, []string{"any"}, []string{""}},
		{[]string{"m?", "n[1-3]"}, []string{"m1", "n3"}, []string{"m", "m12", "n4"}},
		{[]string{`a\*`}, []string{"a*"}, []string{"ab"}},
	} {
		g := grant(imxp.RoleAdmin, c.patterns...)
		require.Equal(t, c.patterns != nil, g.Limited())
		for _, name := range c.covered {
			require.True(t, g.CoversName(name), "%q and %q", c.patterns, name)
		}
		for _, name := range c.others {
			require.False(t, g.CoversName(name), "%q and %q", c.patterns, name)
		}
	}
}

func TestALimitedGrantCoversItsMachinesAndItsOwnLooseParts(t *testing.T) {
	for _, c := range []struct {
		name    string
		object  objects.Info
		covered bool
	}{
		{"in its machine", objects.Info{Machine: 1, MachineName: "own-1", Owner: "other"}, true},
		{"its own, in another machine", objects.Info{Machine: 1, MachineName: "theirs", Owner: "holder"}, false},
		{"in a machine with no name", objects.Info{Machine: 1, Owner: "holder"}, false},
		{"its own, and loose", objects.Info{Owner: "holder"}, true},
		{"another's, and loose", objects.Info{Owner: "other"}, false},
		{"nobody's, and loose", objects.Info{}, false},
	} {
		require.Equal(t, c.covered, grant(imxp.RoleViewer, "own-*").Covers(c.object), c.name)
		require.True(t, grant(imxp.RoleViewer).Covers(c.object), c.name)
		require.False(t, grant(imxp.RoleNone).Covers(c.object), c.name)
	}
}

func TestWithinHasTheLesserRole(t *testing.T) {
	for i, role := range roles {
		for j, other := range roles {
			g := grant(role)
			require.Equal(t, roles[min(i, j)], g.Within(imxp.Grant{Role: other}).Role)
			require.Equal(t, role, g.Role, "the original is as it was")
		}
	}
	require.Error(t, grant(imxp.RoleAdmin).Within(imxp.Grant{Role: "unknown"}).Require(imxp.RoleViewer))
}

func TestWithinCoversOnlyWhatBothDo(t *testing.T) {
	other := imxp.Grant{Role: imxp.RoleAdmin, Machines: []string{"*-1"}}
	both := grant(imxp.RoleAdmin, "own-*").Within(other)
	require.True(t, both.CoversName("own-1"))
	require.False(t, both.CoversName("own-2"))
	require.False(t, both.CoversName("their-1"))

	whole := grant(imxp.RoleAdmin)
	require.True(t, whole.Within(other).Limited())
	require.False(t, whole.Within(other).Covers(objects.Info{Owner: "other"}))
	require.False(t, whole.Limited())
}

func TestEverythingIsOpenUntilThereIsAToken(t *testing.T) {
	one := []config.Token{token("a", imxp.RoleAdmin)}
	for role, settings := range map[imxp.Role]config.Access{
		imxp.RoleAdmin:    {},
		imxp.RoleNone:     {Tokens: one},
		imxp.RoleViewer:   {Anonymous: imxp.RoleViewer},
		imxp.RoleOperator: {Anonymous: imxp.RoleOperator, Tokens: one},
	} {
		anonymous := access.NewGate(settings).Anonymous()
		require.Equal(t, role, anonymous.Role)
		require.Empty(t, anonymous.Name)
		require.False(t, anonymous.Limited())
	}
}

func TestLoginGivesTheGrantOfTheSecret(t *testing.T) {
	guest := token("guest", imxp.RoleViewer, "demo")
	guest.Limits.Sessions = 3
	gate := access.NewGate(tokens(token("root", imxp.RoleAdmin), guest))
	g, err := gate.Login([]byte(secret("guest")), home)
	require.NoError(t, err)
	require.Equal(t, "guest", g.Name)
	require.Equal(t, imxp.Grant{Role: imxp.RoleViewer, Machines: []string{"demo"}}, g.Grant)
	require.Equal(t, guest.Limits, g.Quota.Limits)
	require.Same(t, g, gate.Named("guest"))
	require.Nil(t, gate.Named("nobody"))
}

func TestLoginTakesNothingButTheWholeSecret(t *testing.T) {
	right := secret("root")
	for _, wrong := range []string{"", "root", right[:len(right)-1], right + "\x00", " " + right} {
		g, err := access.NewGate(tokens(token("root", imxp.RoleAdmin))).Login([]byte(wrong), home)
		require.Nil(t, g)
		require.ErrorIs(t, err, imxp.ErrNotAllowed)
		require.EqualError(t, err, "the token is not known")
	}
}

// A door is a gate with one token, in simulated time.
type door struct {
	*access.Gate
	t *testing.T
}

func withDoor(t *testing.T, test func(t *testing.T, d door)) {
	synctest.Test(t, func(t *testing.T) {
		test(t, door{access.NewGate(tokens(token("root", imxp.RoleAdmin))), t})
	})
}

func (d door) try(name string, from netip.Addr) error {
	_, err := d.Login([]byte(secret(name)), from)
	return err
}

// exhaust makes as many wrong guesses as an address is allowed.
func (d door) exhaust(from netip.Addr) {
	d.t.Helper()
	for range limits.Guesses {
		require.ErrorIs(d.t, d.try("guesser", from), imxp.ErrNotAllowed)
	}
}

func TestAGuesserMustWaitEvenWithTheRightSecret(t *testing.T) {
	withDoor(t, func(t *testing.T, d door) {
		d.exhaust(home)
		require.ErrorIs(t, d.try("root", home), imxp.ErrBusy)
		time.Sleep(limits.GuessInterval - time.Millisecond)
		require.ErrorIs(t, d.try("guesser", home), imxp.ErrBusy)

		time.Sleep(2 * time.Millisecond)
		for range 2 * limits.Guesses {
			require.NoError(t, d.try("root", home))
		}
		require.ErrorIs(t, d.try("guesser", home), imxp.ErrNotAllowed, "logging in costs no guess")
		require.ErrorIs(t, d.try("guesser", home), imxp.ErrBusy, "and earns none")
	})
}

func TestGuessingInParallelGainsNothing(t *testing.T) {
	withDoor(t, func(t *testing.T, d door) {
		const guessers = 10 * limits.Guesses
		errnos := make(chan imxp.Errno, guessers)
		for range guessers {
			go func() { errnos <- imxp.ErrnoOf(d.try("guesser", home)) }()
		}
		counts := map[imxp.Errno]int{}
		for range guessers {
			counts[<-errnos]++
		}
		require.Equal(t, map[imxp.Errno]int{imxp.ErrNotAllowed: limits.Guesses, imxp.ErrBusy: guessers - limits.Guesses}, counts)
	})
}

func TestGuessesCountAgainstAHost(t *testing.T) {
	for _, c := range []struct{ guesser, same, other string }{
		{"192.0.2.1", "::ffff:192.0.2.1", "192.0.2.2"},
		{"::ffff:192.0.2.1", "192.0.2.1", "::ffff:192.0.2.2"},
		{"2001:db8::1", "2001:db8::ffff:0:0:2", "2001:db8:0:1::1"},
	} {
		withDoor(t, func(t *testing.T, d door) {
			d.exhaust(netip.MustParseAddr(c.guesser))
			require.ErrorIs(t, d.try("root", netip.MustParseAddr(c.same)), imxp.ErrBusy, c.same)
			require.NoError(t, d.try("root", netip.MustParseAddr(c.other)), c.other)
		})
	}
}

func TestGuessersPastThoseRememberedShareOneAllowance(t *testing.T) {
	withDoor(t, func(t *testing.T, d door) {
		address := home
		next := func() netip.Addr {
			address = address.Next()
			return address
		}
		for range limits.Guessers + limits.Guesses {
			require.ErrorIs(t, d.try("guesser", next()), imxp.ErrNotAllowed)
		}
		require.ErrorIs(t, d.try("guesser", next()), imxp.ErrBusy)

		time.Sleep(2 * limits.GuessInterval) // after which those with one guess are forgotten
		d.exhaust(next())
		d.exhaust(next())
	})
}

func TestAReloadForgivesNoGuesser(t *testing.T) {
	withDoor(t, func(t *testing.T, d door) {
		d.exhaust(home)
		d.Configure(tokens(token("new", imxp.RoleAdmin)))
		require.ErrorIs(t, d.try("new", home), imxp.ErrBusy)
	})
}

func TestAReloadKeepsTheGrantOfAnUnchangedToken(t *testing.T) {
	gate := access.NewGate(tokens(token("kept", imxp.RoleViewer, "a"), token("gone", imxp.RoleAdmin)))
	kept := gate.Named("kept")
	gone := gate.Named("gone")
	anonymous := gate.Anonymous()

	gate.Configure(tokens(token("new", imxp.RoleAdmin), token("kept", imxp.RoleViewer, "a")))
	require.Same(t, kept, gate.Named("kept"))
	require.True(t, gate.Holds(kept))
	require.True(t, gate.Holds(kept.Within(imxp.Grant{Role: imxp.RoleNone})))
	require.True(t, gate.Holds(anonymous))
	require.False(t, gate.Holds(gone))
	_, err := gate.Login([]byte(secret("gone")), home)
	require.ErrorIs(t, err, imxp.ErrNotAllowed)
	_, err = gate.Login([]byte(secret("new")), home)
	require.NoError(t, err)
}

func TestAnyChangeToATokenRevokesItsGrant(t *testing.T) {
	for name, change := range map[string]func(*config.Token){
		"name":     func(t *config.Token) { t.Name = "b" },
		"secret":   func(t *config.Token) { t.Token = secret("b") },
		"role":     func(t *config.Token) { t.Role = imxp.RoleAdmin },
		"machines": func(t *config.Token) { t.Machines = []string{"m"} },
		"limits":   func(t *config.Token) { t.Limits.Sessions = 1 },
	} {
		t.Run(name, func(t *testing.T) {
			settings := token("a", imxp.RoleViewer)
			gate := access.NewGate(tokens(settings))
			old := gate.Named("a")
			change(&settings)
			gate.Configure(tokens(settings))
			require.False(t, gate.Holds(old))
			require.Equal(t, imxp.Grant{Role: imxp.RoleViewer}, old.Grant, "a grant never changes")

			current, err := gate.Login([]byte(settings.Token), home)
			require.NoError(t, err)
			require.True(t, gate.Holds(current))
			require.Equal(t, imxp.Grant{Role: settings.Role, Machines: settings.Machines}, current.Grant)
		})
	}
}

func TestTheFirstTokenRevokesTheAnonymousGrant(t *testing.T) {
	gate := access.NewGate(config.Access{})
	open := gate.Anonymous()
	gate.Configure(tokens(token("root", imxp.RoleAdmin)))
	require.False(t, gate.Holds(open))
	require.Equal(t, imxp.RoleNone, gate.Anonymous().Role)
}

func TestAnUnchangedTokenWorksThroughoutReloads(t *testing.T) {
	const rounds = 200
	kept := token("kept", imxp.RoleViewer)
	gate := access.NewGate(tokens(kept))
	var reloading sync.WaitGroup
	defer reloading.Wait()
	reloading.Go(func() {
		for i := range rounds {
			gate.Configure(tokens(token(fmt.Sprint(i), imxp.RoleAdmin), kept))
		}
	})
	for range rounds {
		g, err := gate.Login([]byte(kept.Token), home)
		require.NoError(t, err)
		require.True(t, gate.Holds(g))
	}
}
