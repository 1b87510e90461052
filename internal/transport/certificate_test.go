package transport_test

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/transport"
)

func fingerprint(t *testing.T, folder string) (pin, logged string) {
	var log bytes.Buffer
	certificate, err := transport.SelfSigned(folder, slog.New(slog.NewTextHandler(&log, nil)))
	require.NoError(t, err)
	return transport.Fingerprint(certificate.Certificate[0]), log.String()
}

func TestACertificateThatIsDamagedIsSetAsideAndReplaced(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "quic.pem")
	original, _ := fingerprint(t, folder)
	whole, err := os.ReadFile(path)
	require.NoError(t, err)

	withoutKey, _, _ := bytes.Cut(whole, []byte("-----BEGIN PRIVATE"))
	mislabelled := bytes.ReplaceAll(whole, []byte("PRIVATE"), []byte("PUBLIC"))
	for _, damaged := range [][]byte{{}, whole[:100], withoutKey, whole[:len(whole)-2], mislabelled} {
		require.NoError(t, os.WriteFile(path, damaged, 0o600))
		replaced, logged := fingerprint(t, folder)
		require.NotEqual(t, original, replaced)
		require.Contains(t, logged, "was damaged")
		aside, err := os.ReadFile(path + ".bad")
		require.NoError(t, err)
		require.Equal(t, damaged, aside)

		again, logged := fingerprint(t, folder)
		require.Equal(t, replaced, again)
		require.Empty(t, logged)
	}
}

func TestACertificateThatCannotBeReadStopsNoStart(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "quic.pem")
	require.NoError(t, os.Mkdir(path, 0o777))
	_, logged := fingerprint(t, folder)
	require.Contains(t, logged, "cannot save the QUIC certificate")
	require.DirExists(t, path)
}
