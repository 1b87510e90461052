package web_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/config"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// wildcardCertificate also returns a client that trusts it, whatever host a request names.
func wildcardCertificate(t *testing.T) (config.TLS, *http.Client) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{
		DNSNames:    []string{"*.dcpu.example", "exact.example"},
		IPAddresses: []net.IP{net.ParseIP("192.0.2.1"), net.ParseIP("2001:db8::1")},
		NotAfter:    time.Now().Add(time.Hour),
	}
	der := must(x509.CreateCertificate(rand.Reader, template, template, public, private))
	file := func(kind string, der []byte) string {
		return st.File(t, "file.pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	files := config.TLS{Cert: file("CERTIFICATE", der), Key: file("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(private)))}

	roots := x509.NewCertPool()
	roots.AddCert(must(x509.ParseCertificate(der)))
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, ServerName: "exact.example"}}
	t.Cleanup(transport.CloseIdleConnections)
	return files, &http.Client{Transport: transport}
}

func TestTheCertificatesNamesMatchAsInTLS(t *testing.T) {
	t.Parallel()
	c := st.Config(t)
	var trusting *http.Client
	c.TLS, trusting = wildcardCertificate(t)
	url := st.Start(t, c).Addresses.Console
	for host, want := range map[string]int{
		"play.dcpu.example":               http.StatusOK,
		"Play.DCPU.example:8443":          http.StatusOK,
		"exact.example":                   http.StatusOK,
		"192.0.2.1:8443":                  http.StatusOK,
		"[2001:db8::1]:8443":              http.StatusOK,
		"dcpu.example":                    http.StatusForbidden,
		".dcpu.example":                   http.StatusForbidden,
		"a.b.dcpu.example":                http.StatusForbidden,
		"otherdcpu.example":               http.StatusForbidden,
		"play.dcpu.example.other.example": http.StatusForbidden,
		"play.exact.example":              http.StatusForbidden,
		"192.0.2.2":                       http.StatusForbidden,
	} {
		request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil))
		request.Host = host
		response, err := trusting.Do(request)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Equal(t, want, response.StatusCode, host)
	}
}
