package terminal_test

import (
	"context"
	"strings"
	"sync"
	"testing"

	"github.com/gdamore/tcell/v2"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/frontend/terminal"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// A recorder keeps the text of what was last shown.
type recorder struct {
	tcell.SimulationScreen
	mu   sync.Mutex
	text string
}

func (r *recorder) Show() {
	r.SimulationScreen.Show()
	cells, _, _ := r.GetContents()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.text = ""
	for _, cell := range cells {
		r.text += string(cell.Runes)
	}
}

func (r *recorder) await(t *testing.T, text string) {
	await.Until(t, "the terminal shows "+text, func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return strings.Contains(r.text, text)
	})
}

func TestViewShowsTypesAndReconnects(t *testing.T) {
	c := st.Config(t)
	c.Machines = []config.Machine{st.Entry(t, "typewriter", st.Typewriter)}
	s := st.Start(t, c)
	address := s.URL("udp")
	screen := &recorder{SimulationScreen: tcell.NewSimulationScreen("")}
	ended := make(chan error)
	go func() {
		ended <- terminal.View(t.Context(), screen, func(ctx context.Context) (*client.Client, error) {
			return client.Dial(ctx, address, client.Options{})
		}, "")
	}()

	screen.await(t, "typewriter · running")
	screen.InjectKeyBytes([]byte("Hi"))
	screen.await(t, ">Hi")
	s.Stop()
	screen.await(t, "reconnecting")
	c.Listen = s.Addresses.IMXP
	st.Start(t, c)
	screen.await(t, "typewriter · running")
	screen.InjectKeyBytes([]byte("back"))
	screen.await(t, "back")
	screen.InjectKey(tcell.KeyCtrlC, 0, tcell.ModCtrl)
	require.NoError(t, <-ended)
}
