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

func TestACertificateThatIsCutShortIsSetAsideAndReplaced(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "quic.pem")
	original, _ := fingerprint(t, folder)
	whole, err := os.ReadFile(path)
	require.NoError(t, err)

	for _, length := range []int{0, 100, bytes.Index(whole, []byte("-----BEGIN PRIVATE")), len(whole) - 2} {
		require.NoError(t, os.WriteFile(path, whole[:length], 0o600))
		replaced, logged := fingerprint(t, folder)
		require.NotEqual(t, original, replaced)
		require.Contains(t, logged, "empty or cut short")
		aside, err := os.ReadFile(path + ".bad")
		require.NoError(t, err)
		require.Equal(t, whole[:length], aside)

		again, logged := fingerprint(t, folder)
		require.Equal(t, replaced, again)
		require.Empty(t, logged)
	}
}

func TestAWholeCertificateThatIsWrongIsLeftToItsOwner(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "quic.pem")
	fingerprint(t, folder)
	whole, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, bytes.ReplaceAll(whole, []byte("PRIVATE"), []byte("PUBLIC")), 0o600))

	_, err = transport.SelfSigned(folder, slog.New(slog.DiscardHandler))
	require.ErrorContains(t, err, path)
	require.ErrorContains(t, err, "delete it")
}
