package config_test

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheKeysOfACluster(t *testing.T) {
	const node = "cluster:\n  node: a\n  nats: nats://a, nats://b\n"
	c, _, err := load(t, "c.yaml", node+"  monitor: http://a:8222, https://b")
	require.NoError(t, err)
	require.Equal(t, []string{"nats://a", "nats://b"}, c.Cluster.NATS)
	require.Equal(t, []string{"http://a:8222", "https://b"}, c.Cluster.Monitor)
	require.True(t, c.Cluster.Balance)

	t.Setenv("ISICPUD_CLUSTER_BALANCE", "false")
	c, _, err = load(t, "c.yaml", node)
	require.NoError(t, err)
	require.False(t, c.Cluster.Balance)

	refused(t, "c.yaml", map[string]string{
		node + "  monitor: [a:8222]":      "cluster.monitor: each is a URL",
		node + "  monitor: nats://a:4222": "cluster.monitor: each is a URL",
	})
}
