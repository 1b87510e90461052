package server_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/server"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func startNode(t *testing.T, nats *natstest.Server, name string, machines ...config.Machine) *st.Server {
	c := st.Config(t)
	c.Cluster = config.Cluster{NATS: []string{nats.URL()}, Node: name}
	c.Machines = append(c.Machines, machines...)
	return st.Start(t, c)
}

func TestANodeTellsMovingFromNotFound(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	far := startNode(t, nats, "far", st.Entry(t, "ship", "HLT"))
	c := startNode(t, nats, "near").Client()
	ctx := st.Context(t)
	ship := st.Find(t, c, "ship")
	require.Equal(t, "far", ship.Node)

	// The words of an error decide nothing, and one that is not about a move is not tried again.
	refusals := far.Refusals()
	_, err := c.RestoreSnapshot(ctx, "ship", "moving")
	require.ErrorIs(t, err, imxp.ErrNotFound)
	require.Equal(t, refusals+1, far.Refusals())

	// A move that does not end is "not found" to a client, who cannot ask for the nodes' code.
	reply := must(c.Call(ctx, imxp.Message{Code: imxp.EnableExtensions, Payload: imxp.List(append(imxp.AllExtensions(), server.ExtensionMoving)...)}))
	require.NotContains(t, must(imxp.ParseExtensions(reply.Payload)), server.ExtensionMoving)
	stay := must(far.Depart(ship.ID))
	_, err = c.SaveSnapshot(ctx, "ship", "during")
	require.Equal(t, imxp.ErrNotFound, imxp.ErrnoOf(err))
	require.ErrorContains(t, err, "moving to another node")

	// A request waits for one that does end.
	refusals = far.Refusals()
	saved := make(chan error, 1)
	go func() {
		_, err := c.SaveSnapshot(ctx, "ship", "after")
		saved <- err
	}()
	await.Until(t, "it has been tried twice", func() bool { return far.Refusals() >= refusals+2 })
	stay()
	require.NoError(t, <-saved)
}
