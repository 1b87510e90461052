// Package web is the console: static files, and IMXP over a WebSocket.
package web

import (
	"context"
	"crypto/x509"
	"embed"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/coder/websocket"

	"github.com/isicpud/isicpud/devices/edc"
	"github.com/isicpud/isicpud/devices/lem"
	"github.com/isicpud/isicpud/imxp"
)

//go:embed static
var static embed.FS

// Mount adds the console to a mux. serve takes over each WebSocket, as a stream of bytes.
func Mount(mux *http.ServeMux, serve func(net.Conn)) {
	files, _ := fs.Sub(static, "static") // it is embedded
	mux.Handle("GET /", http.FileServerFS(files))
	fonts := imxp.JSON(map[string]any{"lem": lem.Defaults(), "edc": edc.Defaults()})
	mux.HandleFunc("GET /fonts.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(fonts) // the browser may have gone
	})
	mux.HandleFunc("GET /imxp", func(w http.ResponseWriter, r *http.Request) {
		if ws, err := websocket.Accept(w, r, nil); err == nil { // or it has answered
			serve(socket{websocket.NetConn(context.Background(), ws, websocket.MessageBinary), ws})
		}
	})
}

// A socket closes without waiting for its peer, since 0x003 has said all there is to say.
type socket struct {
	net.Conn
	ws *websocket.Conn
}

func (s socket) Close() error {
	err := s.ws.CloseNow()
	_ = s.Conn.Close() // which stops its timers
	return err
}

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// Hosts are what the daemon goes by, besides loopback and the address that a request came to.
type Hosts struct {
	Names       []string
	Certificate *x509.Certificate // nil without TLS
}

// has matches the certificate as a browser does, so a wildcard stands for one label.
func (h Hosts) has(host string) bool {
	if h.Certificate != nil && h.Certificate.VerifyHostname(host) == nil {
		return true
	}
	named := func(known string) bool { return strings.EqualFold(known, host) }
	return named("localhost") || slices.ContainsFunc(h.Names, named)
}

// Guard keeps other sites out. They could otherwise drive a daemon on loopback from a
// visitor's browser, directly or by pointing a name of their own at it.
func Guard(hosts Hosts, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range map[string]string{
			"Content-Security-Policy": policy, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer",
			"Cross-Origin-Resource-Policy": "same-origin", "Cache-Control": "no-cache",
		} {
			w.Header().Set(name, value)
		}
		switch {
		case !knownHost(r, hosts):
			http.Error(w, "This daemon does not go by that name. Add it to http_hosts in the configuration.", http.StatusForbidden)
		case !sameOrigin(r):
			http.Error(w, "Other sites may not use this daemon.", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func knownHost(r *http.Request, hosts Hosts) bool {
	host := (&url.URL{Host: r.Host}).Hostname()
	if ip, err := netip.ParseAddr(host); err == nil {
		local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
		if ip.IsLoopback() || local != nil && local.AddrPort().Addr().Unmap() == ip {
			return true
		}
	}
	return host != "" && hosts.has(host)
}

// sameOrigin is true with no Origin too, which a program that is not a browser sends.
func sameOrigin(r *http.Request) bool {
	if _, sent := r.Header["Origin"]; !sent {
		return true
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	return err == nil && strings.EqualFold(origin.Host, r.Host)
}
