//go:build unix

package main

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// nodeKeys is the line of a site's configuration that makes it a node. It leaves machines where they are.
func nodeKeys(name string, urls ...string) string {
	return fmt.Sprintf("cluster: {nats: %q, node: %s, balance: false}", strings.Join(urls, ","), name)
}

// get returns the status and the text of a page on a daemon's HTTP port, or 0 if that is closed.
func get(t *testing.T, address, path string) (int, string) {
	request := must(http.NewRequestWithContext(st.Context(t), http.MethodGet, "http://"+address+path, nil))
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, ""
	}
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

func awaitHealth(t *testing.T, address string, status int, text string) {
	t.Helper()
	await.Until(t, fmt.Sprint("/healthz says ", status, " ", text), func() bool {
		got, page := get(t, address, "/healthz")
		return got == status && strings.Contains(page, text)
	})
}

// everything describes the machines that a node can see, by name.
func (s *site) everything() map[string]imxp.Machine {
	listing, _ := s.session.Machines(st.Context(s.t), imxp.MachineQuery{}) // after an error, it can see none
	machines := map[string]imxp.Machine{}
	for _, m := range listing.Machines {
		machines[m.Name] = m
	}
	return machines
}

// awaitStates waits until some machines are all in a state.
func (s *site) awaitStates(state string, names ...string) *site {
	s.t.Helper()
	await.Until(s.t, fmt.Sprint(names, " are ", state), func() bool {
		machines := s.everything()
		for _, name := range names {
			if machines[name].State != state {
				return false
			}
		}
		return true
	})
	return s
}

// createPlayer makes a machine with a blank disk, as a client does.
func (s *site) createPlayer(name string) *site {
	s.on(s.t, "create", s.path("p.dasm"), "--name", name).ok(s.t)
	s.on(s.t, "disk", "insert", name).ok(s.t)
	return s
}

func (s *site) requireNo(name string) {
	s.t.Helper()
	s.on(s.t, "ls", name).fails(s.t, exitFailure, "there is no machine")
	require.NotContains(s.t, s.everything(), name)
}
