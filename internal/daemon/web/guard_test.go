package web_test

import (
	"context"
	"net"
	"net/http"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func TestOtherSitesAreKeptOut(t *testing.T) {
	t.Parallel()
	c := st.Config(t)
	c.HTTPHosts = []string{"console.example"}
	url := st.Start(t, c).Addresses.Console
	for _, trial := range []struct {
		host, origin string
		allowed      bool
	}{
		{"", "", true}, {"", url, true}, {"localhost:1", "http://localhost:1", true}, {"[::1]:1", "", true}, {"Console.example", "https://console.example", true},
		{"", "http://other.example", false}, {"", "null", false}, {"", "http://127.0.0.1:1", false},
		{"other.example", "http://other.example", false}, {"192.0.2.1", "", false}, {"localhost.other.example", "", false},
	} {
		for path, status := range map[string]int{"/": http.StatusOK, "/imxp": http.StatusUpgradeRequired} {
			request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, url+path, nil))
			if request.Host = trial.host; trial.origin != "" {
				request.Header.Set("Origin", trial.origin)
			}
			response, err := http.DefaultClient.Do(request)
			require.NoError(t, err)
			require.NoError(t, response.Body.Close())
			if !trial.allowed {
				status = http.StatusForbidden
			}
			require.Equal(t, status, response.StatusCode, "%s %+v", path, trial)
			require.Contains(t, response.Header.Get("Content-Security-Policy"), "default-src 'none'")
		}
	}
}

func TestWebSocketsOverTLSHaveALimit(t *testing.T) {
	t.Parallel()
	c := st.Config(t)
	var trusting *http.Client
	c.TLS, trusting = st.Certificate(t)
	url := st.Start(t, c).Addresses.Console
	require.Contains(t, url, "https://")

	session := st.Dial(t, "", client.Options{Dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
		ws, _, err := websocket.Dial(ctx, url+"/imxp", &websocket.DialOptions{HTTPClient: trusting}) //nolint:bodyclose // the socket has it
		if err != nil {
			return nil, err
		}
		return websocket.NetConn(t.Context(), ws, websocket.MessageBinary), nil
	}})
	st.AwaitText(t, session, st.Create(t, session, "m", st.Typewriter), ">")
	_, err := session.CreateMachine(st.Context(t), imxp.MachineSpec{Program: make([]byte, limits.RequestBytes)})
	require.Error(t, err)
	<-session.Done()
}
