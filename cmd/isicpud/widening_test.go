//go:build unix

package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

const (
	guildToken = "the-token-of-the-guild"
	guildLimit = `
    limits: {cycle_rate: 400000}`
	guildOnly = `
    machines:
      - "pair-*"`
	guild = `access:
  tokens:
  - name: guild
    token: ` + guildToken + `
    role: operator`
)

func (s *site) as(token string) *client.Client {
	return st.Dial(s.t, s.address, client.Options{Token: token})
}

func TestNoReloadWidensAccessByLeavingSomethingOut(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(both, guild+guildOnly).start()
	holder := s.as(guildToken)
	machines := sitePreamble + "machines: [" + both + "]\n"
	for content, cause := range map[string]string{
		"":                                "the configuration file is empty",
		"machines:\n":                     "the configuration file is empty",
		"# nothing\n":                     "the configuration file is empty",
		machines:                          "with no tokens, anyone could do anything",
		machines + "access: {tokens: []}": "with no tokens, anyone could do anything",
		machines + "access:\n  tokens:":   "access.tokens",
		machines + guild:                  "would reach every machine",
		machines + guild + "\n    machines:\n#      - pair-*": `access.tokens\[0\].machines`,
	} {
		s.write("c.yaml", content)
		require.Regexp(t, "cannot reload.*"+cause, s.reload())
		require.NotZero(t, s.check("--data", s.path("data")).status, content)
		s.on(t, "rm", "solo").fails(t, exitFailure, "needs a token")
		require.Len(t, must(holder.Machines(st.Context(t), imxp.MachineQuery{})).Machines, 2)
	}

	s.configure(both, "access: {anonymous: admin}")
	require.Contains(t, s.check().ok(t), "a session with no token goes from the role none to admin")
	require.Contains(t, s.reload(), "access is wider than it was")
	s.on(t, "rm", "solo").ok(t)
}

func TestAnEmptyFileDoesNotOpenAGuardedStore(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(both, guild).start().stop()
	s.write("c.yaml", "")
	flags := []string{"--config", s.path("c.yaml"), "--listen", "127.0.0.1:0", "--http", "", "--data", s.path("data")}
	isicpud(t, flags...).fails(t, exitUsage, "the configuration file is empty")
	s.write("c.yaml", "access: {}")
	isicpud(t, flags...).fails(t, exitUsage, "access has no tokens")

	s.damage([]byte(`"anonymous"`)).write("c.yaml", "listen:")
	isicpud(t, flags...).fails(t, exitUsage, "the configuration file is empty")
	require.Equal(t, "running", s.start("--data", t.TempDir()).machine("demo").State)
}

func TestTheLogWarnsOfATokenThatLosesItsBounds(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(both, guild+guildOnly+guildLimit).start()
	log := s.configure(both, guild+"\n    machines: ['*']").reload()
	require.Contains(t, log, "reaches every machine")
	require.Contains(t, log, "loses its limit cycle_rate")

	s.configure(both, "access: {anonymous: viewer, tokens: null}")
	require.Contains(t, s.reload(), "msg=reloaded", "anonymous says who gets in")
}

func TestCheckFindsAMissingCertificateAndAMissingStore(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo, "tls: {cert: no.pem, key: no.pem}")
	s.check("--http", "").ok(t) // and so nothing needs it
	checked := s.check("--http", "127.0.0.1:0")
	checked.fails(t, exitFailure, "no.pem")
	require.Contains(t, checked.stderr, "has no store yet")
}

func TestCheckCanAskABusyDaemonWithTheFilesToken(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo, strings.Replace(guild, "operator", "admin", 1)).start()
	c := must(config.Load(s.configure(pair, guild).path("c.yaml"), nil))
	_, err := foreseeFromBackup(st.Context(t), c, &remote{server: s.address})
	require.ErrorContains(t, err, "an admin's --token")

	c.Access.Tokens[0].Role = imxp.RoleAdmin
	forecast := must(foreseeFromBackup(st.Context(t), c, &remote{server: s.address}))
	require.Equal(t, []string{"solo"}, forecast.Steps[1].Machines)
	require.EqualValues(t, "stops", forecast.Steps[1].Action)
}

func TestOnlyAnAdminIsToldTheHostsPaths(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo+", {name: bad, rom: missing.dasm}", guild, "  anonymous: admin").start()
	require.Contains(t, s.machine("bad").Cause, s.path("missing.dasm"))
	require.Equal(t, "its program cannot be loaded", st.Find(t, s.as(guildToken), "bad").Cause)
}

func TestATokensLimitBoundsTheRatesThatItSets(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(pair, guild+guildOnly+guildLimit, "  anonymous: admin").start()
	ctx := st.Context(t)
	setRate := func(name string, rate uint32) error {
		return s.as(guildToken).WriteState(ctx, s.partOf(name, "cpu"), imxp.SessionState, 0, imxp.Uint32s(rate))
	}
	require.ErrorContains(t, setRate("pair-1", 1<<32-1), `the token "guild" past its limit of 400000`)
	require.ErrorContains(t, setRate("pair-1", 0), "past its limit")
	require.NoError(t, setRate("pair-1", 300000))
	require.ErrorContains(t, setRate("pair-2", 300000), "past its limit")
	s.restart()
	require.ErrorContains(t, setRate("pair-2", 300000), "past its limit", "a restart gives it no more")
	require.Equal(t, []uint32{300000, 100000}, []uint32{s.machine("pair-1").Rate, s.machine("pair-2").Rate})
}
