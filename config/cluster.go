package config

import (
	"net/url"
	"regexp"
)

// Cluster says how to reach the other nodes. With no NATS there is no cluster.
type Cluster struct {
	NATS []string `mapstructure:"nats"` // URLs, which may hold a user and a password, or a token
	Node string   `mapstructure:"node"`
	// Name sets one cluster apart from others on the same NATS. By default it is isicpud.
	Name string `mapstructure:"name"`
	// Replicas is for a new stream. By default it is 3 if NATS is clustered, and otherwise 1.
	Replicas    int        `mapstructure:"replicas"`
	Credentials string     `mapstructure:"credentials"` // a NATS .creds file
	TLS         ClusterTLS `mapstructure:"tls"`
	// Monitor has the URLs of the NATS servers' monitoring ports, which say whether they sync each write.
	Monitor []string `mapstructure:"monitor"`
	// Balance lets this node give machines to nodes that have less to do. Default sets it.
	Balance bool `mapstructure:"balance"`
}

// ClusterTLS is paths to PEM files, for the connection to NATS.
type ClusterTLS struct {
	CA   string `mapstructure:"ca"`
	Cert string `mapstructure:"cert"`
	Key  string `mapstructure:"key"`
}

// On reports whether there is a cluster.
func (c *Cluster) On() bool { return len(c.NATS) > 0 }

const notPlain = "%q is not a name of up to 64 letters, digits, '-' and '_'"

var plainName = regexp.MustCompile(`^[\w-]{1,64}$`)

func (c *Cluster) check(checker checker) {
	checker.require("nats", c.On() || c.Node == "", "a node needs the URL of a NATS server")
	checker.require("node", !c.On() || c.Node != "", "each node needs a name of its own, as from --node")
	checker.require("node", c.Node == "" || plainName.MatchString(c.Node), notPlain, c.Node)
	checker.require("name", c.Name == "" || plainName.MatchString(c.Name), notPlain, c.Name)
	checker.require("replicas", c.Replicas <= 5, "JetStream keeps at most 5")
	checker.require("tls", (c.TLS.Cert == "") == (c.TLS.Key == ""), "set both cert and key, or neither")
	for _, address := range c.Monitor {
		checker.require("monitor", isHTTP(address), "each is a URL such as http://127.0.0.1:8222")
	}
}

func isHTTP(address string) bool {
	parsed, err := url.Parse(address)
	return err == nil && (parsed.Scheme == "http" || parsed.Scheme == "https") && parsed.Host != ""
}
