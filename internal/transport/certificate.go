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
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/isicpud/isicpud/internal/durable"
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
// that pins outlive a restart. With no folder it is new each time, and so it is
// while it cannot be saved: a full disk must not keep a server from starting.
func SelfSigned(folder string, log *slog.Logger) (tls.Certificate, error) {
	fresh, err := newCertificate()
	if err != nil {
		return tls.Certificate{}, err
	}
	if folder == "" {
		return tls.X509KeyPair(fresh, fresh)
	}
	path := filepath.Join(folder, "quic.pem")
	kept, err := os.ReadFile(path)
	if err == nil {
		certificate, err := tls.X509KeyPair(kept, kept)
		if err == nil {
			return certificate, nil
		}
		setAside(path, err, log)
	}

	failure := durable.WriteSecret(path, fresh)
	certificate, err := tls.LoadX509KeyPair(path, path) // which may be another process's, if that was quicker
	if err == nil {
		return certificate, nil
	}
	log.Warn("cannot save the QUIC certificate, so its fingerprint will change at the next start",
		"cause", errors.Join(failure, err))
	return tls.X509KeyPair(fresh, fresh)
}

func setAside(path string, damage error, log *slog.Logger) {
	aside := path + ".bad"
	if err := os.Rename(path, aside); err != nil {
		log.Warn("the QUIC certificate is damaged, and cannot be set aside", "cause", err)
		return
	}
	log.Warn("the QUIC certificate was damaged; clients must pin the fingerprint of its replacement",
		"cause", damage, "kept", aside)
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
