package config

import (
	"net"
	"net/netip"
	"path"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// Access says who gets in.
type Access struct {
	// Anonymous is the role of a session that shows no token.
	Anonymous imxp.Role `mapstructure:"anonymous"`
	Tokens    []Token   `mapstructure:"tokens"`
}

// A Token is a secret, and what its holder may do.
type Token struct {
	Name     string    `mapstructure:"name"` // for logs, which never show the secret
	Token    string    `mapstructure:"token"`
	Role     imxp.Role `mapstructure:"role"`
	Machines []string  `mapstructure:"machines"` // patterns of names; nil for all
	Limits   Limits    `mapstructure:"limits"`
}

// TLS is a certificate and its key, as paths to PEM files.
type TLS struct {
	Cert string `mapstructure:"cert"`
	Key  string `mapstructure:"key"`
}

// AnonymousRole is Anonymous, or its default: with no tokens everything is open.
func (a *Access) AnonymousRole() imxp.Role {
	switch {
	case a.Anonymous != "":
		return a.Anonymous
	case len(a.Tokens) > 0:
		return imxp.RoleNone
	}
	return imxp.RoleAdmin
}

// Exposed reports whether other hosts can reach an address.
func Exposed(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil || host == "localhost" {
		return false
	}
	ip, err := netip.ParseAddr(host)
	return err != nil || !ip.IsLoopback()
}

var roles = []string{string(imxp.RoleViewer), string(imxp.RoleOperator), string(imxp.RoleAdmin)}

func (a *Access) check(c checker) {
	c.oneOf("anonymous", string(a.Anonymous), append([]string{string(imxp.RoleNone)}, roles...)...)
	names, secrets := map[string]bool{}, map[string]bool{}
	for i, t := range a.Tokens {
		c := c.under("tokens[%d].", i)
		c.require("name", t.Name != "" && !names[t.Name], "each token needs a name of its own")
		c.require("token", len(t.Token) >= limits.TokenMinBytes, "a token has at least %d characters", limits.TokenMinBytes)
		c.require("token", !secrets[t.Token], "another token is the same")
		c.require("role", t.Role != "", "a token needs a role: one of %q", roles)
		c.oneOf("role", string(t.Role), roles...)
		c.require("machines", t.Machines == nil || len(t.Machines) > 0, "name a machine, or leave the key out to allow all")
		for _, pattern := range t.Machines {
			_, err := path.Match(pattern, "")
			c.require("machines", err == nil, "%q is not a valid pattern", pattern)
		}
		names[t.Name], secrets[t.Token] = true, true
	}
}

func (a *Access) undecided() bool { return a.Anonymous == "" && len(a.Tokens) == 0 }

// guards refuses to serve other hosts until someone has decided who gets in.
func (a *Access) guards(c checker, key, address string) {
	c.require(key, !Exposed(address) || !a.undecided(),
		"other hosts can reach %s, so set access.tokens, or access.anonymous to the role that anyone may have", address)
}
