package config_test

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
)

const guild = "access:\n  tokens:\n    - name: guild\n      token: at-least-16-characters\n      role: operator\n"

// refused takes what each content's error must contain.
func refused(t *testing.T, name string, cases map[string]string) {
	t.Helper()
	for content, want := range cases {
		_, _, err := load(t, name, content)
		require.ErrorContains(t, err, want, "%s: %.200q", name, content)
	}
}

func TestUnknownKeysAreRefusedWhateverTheyHold(t *testing.T) {
	refused(t, "c.yaml", map[string]string{
		"acess:":                         "acess: there is no such key",
		"acess: {}":                      "acess: there is no such key",
		"acess: {tokens: }":              "acess: there is no such key",
		"cluster: {tls: {cart: }}":       "cluster.tls.cart: there is no such key",
		"tls.cart:":                      "tls.cart: there is no such key",
		"listen.port:":                   "listen.port: there is no such key",
		"listen: {port: }":               "listen: expected a string",
		"~: 1":                           "~: there is no such key",
		`"\e[2J": 1`:                     "?[2j: there is no such key",
		"machines: [{rom: a, dsk: }]":    "machines[0].dsk: there is no such key",
		guild + "      limits: {rate: }": "access.tokens[0].limits.rate: there is no such key",
	})
	refused(t, "c.json", map[string]string{
		`{"acess": null}`:           "acess: there is no such key",
		`{"access": {"token": {}}}`: "access.token: there is no such key",
	})
	refused(t, "c.toml", map[string]string{
		"[acess]":          "acess: there is no such key",
		"[access.token]":   "access.token: there is no such key",
		"limits.rate = {}": "limits.rate: there is no such key",
	})
}

func TestAccessHasNoMissingValues(t *testing.T) {
	refused(t, "c.yaml", map[string]string{
		"access:":                 "access: it has no value: give it tokens",
		"access:\n  tokens:":      "access.tokens: it has no value: list a token",
		"access.tokens:":          "access.tokens: it has no value",
		"access: {tokens: [~]}":   "access.tokens[0]: it has no value",
		"access: {tokens: {}}":    "access.tokens: ",
		"access: {anonymous: }":   "access.anonymous: it has no value: write none",
		"access: {anonymous: ''}": "access.anonymous: it has no value: write none",
		"access: {anonymous: {}}": "access.anonymous: expected",

		guild + "      machines:\n      # - guild-*": "access.tokens[0].machines: it has no value: list a pattern",
		guild + "      Machines: null":               "access.tokens[0].machines: it has no value",
		guild + "      <<: {machines: }":             "access.tokens[0].machines: it has no value",
		guild + "      machines: [a, ~]":             "access.tokens[0].machines[1]: it has no value",
		guild + "      machines: []":                 "access.tokens[0].machines: name a machine",
		guild + "      machines: {}":                 "access.tokens[0].machines: ",
		guild + "      machines: ''":                 "access.tokens[0].machines: ",
		guild + "      limits:":                      "access.tokens[0].limits: it has no value",
		guild + "      limits: {sessions: }":         "access.tokens[0].limits.sessions: it has no value: write a number",
	})
	refused(t, "c.json", map[string]string{`{"access": null}`: "access: it has no value"})
	refused(t, "c.toml", map[string]string{"access.anonymous = ''": "access.anonymous: it has no value"})
}

func TestOtherNullsKeepTheirDefaults(t *testing.T) {
	want, _, err := load(t, "c.yaml", "")
	require.NoError(t, err)
	for _, content := range []string{
		"links:", "machines:", "machines: {}", "http:", "data:", "checkpoint:", "tls:", "limits:", "limits: {sessions: }",
	} {
		c, folder, err := load(t, "c.yaml", content)
		require.NoError(t, err, content)
		want.Media = filepath.Join(folder, "media")
		want.Blank = c.Blank // which has a test of its own
		require.Equal(t, want, c, content)
	}
	c, folder, err := load(t, "c.yaml", "machines: [{rom: a, disk: , devices: }]")
	require.NoError(t, err)
	require.Equal(t, []config.Machine{{Count: 1, Rate: 100_000, ROM: filepath.Join(folder, "a")}}, c.Machines)
}

func TestNothingWrittenIsIgnored(t *testing.T) {
	refused(t, "c.yaml", map[string]string{
		guild + "Access: {anonymous: none}":                  "access: it is given twice",
		guild + "access: {}":                                 `line 6: the key "access" is given twice`,
		guild + "      machines: [a]\n      MACHINES: ['*']": "access.tokens[0].machines: it is given twice",
		"access: {anonymous: none}\naccess.anonymous: admin": "access.anonymous: it is given twice",
		"http: ''\n---\n" + guild:                            "line 2: a second document",
		"---\n---\n" + guild:                                 "line 2: a second document",
		"http: ''\n...\n" + guild:                            "yaml: line 2",
		"  http: ''\n" + guild:                               "yaml: line 1",
		"{http: ''}\n" + guild:                               "yaml: line 1",
	})
	refused(t, "c.json", map[string]string{
		"{\"access\": {\"anonymous\": \"none\"},\n\"access\": {}}": `line 2: the key "access" is given twice`,
		`{"access": {"anonymous": "none", "Anonymous": "admin"}}`:  "access.anonymous: it is given twice",
		"{}\n{\"access\": {}}": "line 2: there is more after the end",
		`{"http": ""`:          "line 1: unexpected end",
		"":                     "line 1: unexpected end",
	})
	refused(t, "c.toml", map[string]string{
		"[access]\nanonymous = 'none'\n[ACCESS]":                     "access: it is given twice",
		"'access.anonymous' = 'admin'\n[access]\nanonymous = 'none'": "access.anonymous: it is given twice",
		"http = ''\nhttp = ''":                                       "key http is already defined",
	})
}

func TestOtherSpellingsStillLoad(t *testing.T) {
	c, _, err := load(t, "c.yaml", `---
Access.Anonymous: viewer
access:
  TOKENS:
    - &guild {name: a, token: at-least-16-characters, Role: operator, machines: [a-*]}
    - {name: b, <<: [{token: another-16-characters}, *guild]}
---
# the end`)
	require.NoError(t, err)
	require.Equal(t, config.Access{Anonymous: imxp.RoleViewer, Tokens: []config.Token{
		{Name: "a", Token: "at-least-16-characters", Role: imxp.RoleOperator, Machines: []string{"a-*"}},
		{Name: "b", Token: "another-16-characters", Role: imxp.RoleOperator, Machines: []string{"a-*"}},
	}}, c.Access)
	require.Empty(t, c.Notes)
}

func TestAnEmptyVariableDoesNotUndoTheFile(t *testing.T) {
	t.Setenv("ISICPUD_ACCESS_ANONYMOUS", "")
	refused(t, "c.yaml", map[string]string{"access: {anonymous: none}": "access.anonymous: ISICPUD_ACCESS_ANONYMOUS is empty"})
	c, _, err := load(t, "c.yaml", guild)
	require.NoError(t, err)
	require.Equal(t, imxp.RoleNone, c.Access.AnonymousRole())
}

func TestNotes(t *testing.T) {
	t.Setenv("ISICPUD_TLS_CERT", "")
	t.Setenv("ISICPUD_TLS_KEY", "")
	for content, want := range map[string]string{
		"http: ''\nmedia: caf\xe9": "c.yaml:2: this line is not UTF-8, so the whole file is read as Latin-1",
		"access: {tokens: []}":     "c.yaml: access has no tokens and does not set anonymous",
		"tls: {cert: a, key: b}":   "ISICPUD_TLS_CERT is empty",
	} {
		c, _, err := load(t, "c.yaml", content)
		require.NoError(t, err, content)
		require.Len(t, c.Notes, 1, content)
		require.Contains(t, c.Notes[0], want)
	}
}
