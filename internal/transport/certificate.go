package transport

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// Fingerprint is what a client pins: the SHA-256 of a certificate, in hex.
func Fingerprint(der []byte) string {
	sum := sha256.Sum256(der)
	return hex.EncodeToString(sum[:])
}

// ClientTLS trusts the certificate with the fingerprint pin. With no pin it
// trusts the system's authorities.
func ClientTLS(pin string) *tls.Config {
	config := &tls.Config{NextProtos: []string{ALPN}}
	if pin != "" {
		config.InsecureSkipVerify = true // the pin takes the place of the usual checks
		config.VerifyConnection = func(state tls.ConnectionState) error {
			if got := Fingerprint(state.PeerCertificates[0].Raw); !strings.EqualFold(got, strings.ReplaceAll(pin, ":", "")) {
				return fmt.Errorf("the server's certificate has the fingerprint %s, not the one pinned", got)
			}
			return nil
		}
	}
	return config
}

// SelfSigned returns the certificate kept in folder, making it the first time so
// that pins outlive a restart. With no folder it is new each time.
func SelfSigned(folder string) (tls.Certificate, error) {
	path := filepath.Join(folder, "quic.pem")
	if folder != "" {
		if certificate, err := tls.LoadX509KeyPair(path, path); !errors.Is(err, fs.ErrNotExist) {
			return certificate, err
		}
	}
	both, err := newCertificate()
	if err == nil && folder != "" {
		if err = os.MkdirAll(folder, 0o700); err == nil {
			err = errors.Join(os.WriteFile(path+".new", both, 0o600), os.Rename(path+".new", path))
		}
	}
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(both, both)
}

// newCertificate returns a certificate and its key, as PEM.
func newCertificate() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{DNSNames: []string{"isicpud"}, NotBefore: time.Now(), NotAfter: time.Now().AddDate(100, 0, 0)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	both := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	return append(both, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})...), err
}
