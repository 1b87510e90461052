package terminal_test

import (
	"context"
	"strings"
	"sync"
	"testing"
	"unicode"

	"github.com/gdamore/tcell/v2"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/frontend/terminal"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/guest"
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
	r.until(t, "the terminal shows "+text, func(shown string) bool { return strings.Contains(shown, text) })
}

func (r *recorder) until(t *testing.T, what string, holds func(shown string) bool) {
	await.Until(t, what, func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return holds(r.text)
	})
}

// view shows a server's first machine. The channel gets the result.
func view(t *testing.T, address string) (*recorder, <-chan error) {
	screen := &recorder{SimulationScreen: tcell.NewSimulationScreen("")}
	ended := make(chan error)
	go func() {
		ended <- terminal.View(t.Context(), screen, func(ctx context.Context) (*client.Client, error) {
			return client.Dial(ctx, address, client.Options{})
		}, "")
	}()
	return screen, ended
}

func TestViewShowsASPEDBesideTheScreen(t *testing.T) {
	const columns = 80 // of a simulated terminal
	s := st.Start(t, st.Config(t))
	st.Create(t, s.Client(), "both", guest.Pyramid, "lem", "sped")
	screen, ended := view(t, s.URL("tcp"))

	screen.until(t, "the terminal shows text on the left, and lines on the right", func(shown string) bool {
		var left, right int
		for i, character := range []rune(shown) {
			switch {
			case !unicode.Is(unicode.Braille, character):
			case i%columns < columns/2:
				left++
			default:
				right++
			}
		}
		return strings.Contains(shown, "Pyramid") && left == 0 && right > 80
	})
	screen.InjectKey(tcell.KeyCtrlC, 0, tcell.ModCtrl)
	require.NoError(t, <-ended)
}

func TestViewShowsTypesAndReconnects(t *testing.T) {
	c := st.Config(t)
	c.Machines = []config.Machine{st.Entry(t, "typewriter", st.Typewriter)}
	s := st.Start(t, c)
	screen, ended := view(t, s.URL("udp"))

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
