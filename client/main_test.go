package client_test

import (
	"context"
	"log"
	"log/slog"
	"os"
	"testing"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/daemon/server"
)

// TestMain gives the examples a server. They import nothing internal, so that they can be copied.
func TestMain(m *testing.M) {
	s, err := server.Start(context.Background(), config.Config{Listen: "127.0.0.1:0"}, slog.New(slog.DiscardHandler))
	if err != nil {
		log.Fatal(err)
	}
	if err := os.Setenv("ISICPUD_SERVER", s.Addresses.IMXP); err != nil {
		log.Fatal(err)
	}
	m.Run()
	if err := s.Close(); err != nil {
		log.Fatal(err)
	}
}
