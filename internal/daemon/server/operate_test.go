package server_test

import (
	"errors"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func get(t *testing.T, url, token string) (int, string) {
	request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil))
	if request.Close = true; token != "" {
		request.Header.Set("Authorization", "Bearer "+secret(token))
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

func TestMetricsHealthAndProfiles(t *testing.T) {
	t.Parallel()
	for _, optional := range []bool{false, true} {
		c := guarded(t)
		c.Pprof, c.MachineMetrics = optional, optional
		s := st.Start(t, c)
		st.Create(t, login(t, s, "admin"), `a"b`, st.Typewriter)
		status := func(path, token string) int { code, _ := get(t, s.Addresses.Console+path, token); return code }
		require.Equal(t, []int{200, 401, 401}, []int{status("/healthz", ""), status("/metrics", ""), status("/metrics", "tenant")})
		require.Equal(t, optional, status("/debug/pprof/heap", "admin") == 200)
		require.NotEqual(t, 200, status("/debug/pprof/heap", "operator"))

		_, metrics := get(t, s.Addresses.Console+"/metrics", "viewer")
		require.Contains(t, metrics, `isicpud_machines{state="running"} 1`)
		require.Contains(t, metrics, "isicpud_sessions 1")
		require.Equal(t, optional, strings.Contains(metrics, `machine="a\"b"`))
	}
}

func TestLimitsOverallAndByToken(t *testing.T) {
	t.Parallel()
	for holder, apply := range map[string]func(*config.Config, config.Limits){
		"the server":        func(c *config.Config, l config.Limits) { c.Limits = l },
		`the token "admin"`: func(c *config.Config, l config.Limits) { c.Access.Tokens[2].Limits = l },
	} {
		ctx := st.Context(t)
		with := func(l config.Limits) (*st.Server, *client.Client) {
			c := guarded(t)
			apply(&c, l)
			s := st.Start(t, c)
			return s, login(t, s, "admin")
		}
		create := func(c *client.Client, rate uint32) error {
			_, err := c.CreateMachine(ctx, imxp.MachineSpec{Program: []byte{0, 0}, Rate: &rate, Debug: true})
			return err
		}

		s, c := with(config.Limits{Sessions: 1})
		again := func() error {
			other, err := client.Dial(ctx, s.URL("tcp"), client.Options{Token: secret("admin")})
			if err == nil {
				other.Close()
			}
			return err
		}
		require.ErrorIs(t, again(), imxp.ErrBusy)
		c.Close()
		await.Until(t, "there is room", func() bool { return again() == nil })

		_, c = with(config.Limits{Objects: 20, CycleRate: 1000})
		require.NoError(t, create(c, 600))
		require.ErrorContains(t, create(c, 600), holder+" past its limit of 1000 cycles")
		require.ErrorContains(t, create(c, 0), "cycles")
		m := must(c.Machines(ctx, imxp.MachineQuery{})).Machines[0]
		require.ErrorIs(t, c.WriteState(ctx, st.Part(t, m, "cpu"), imxp.SessionState, 0, imxp.Uint32s(1001)), imxp.ErrNoMemory)
		require.NoError(t, create(c, 400))
		require.ErrorContains(t, create(c, 1), "limit")
		require.NoError(t, c.DeleteMachine(ctx, m.ID))
		require.NoError(t, create(c, 1))
		require.ErrorContains(t, create(c, 1), holder+" has its limit of 20 objects")

		_, c = with(config.Limits{RequestRate: 20})
		await.Until(t, "a request is refused", func() bool {
			var burst errgroup.Group // since a busy host may not make 20 round trips in a second
			for range 40 {
				burst.Go(func() error {
					_, err := c.Classes(ctx)
					return err
				})
			}
			err := burst.Wait()
			return errors.Is(err, imxp.ErrBusy) && strings.Contains(err.Error(), holder)
		})

		_, c = with(config.Limits{QueuedBytes: 1 << 20})
		_, err := c.ImportSnapshot(ctx, make([]byte, 2<<20), "big")
		require.ErrorContains(t, err, "queued bytes")
		must(c.Classes(ctx))
	}
}

type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	select {
	case l <- string(line):
	default:
	}
	return len(line), nil
}

func TestOverloadIsToldAndRequestsAreAnswered(t *testing.T) {
	t.Parallel()
	c, log := st.Config(t), make(logLines, 16)
	c.Machines = []config.Machine{st.Entry(t, "greedy", "l: ADD A, 1 \n SET PC, l")}
	c.Machines[0].Count, c.Machines[0].Rate = 200, 4e9
	session := st.StartLogging(t, c, slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelWarn})).Client()
	require.Contains(t, <-log, "overloaded")
	for _, m := range must(session.Machines(st.Context(t), imxp.MachineQuery{})).Machines {
		require.Positive(t, m.Cycles, "none is starved")
	}
}
