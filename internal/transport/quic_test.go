package transport_test

import (
	"crypto/tls"
	"log/slog"
	"net"
	"sync/atomic"
	"testing"

	"github.com/quic-go/quic-go"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/transport"
	"github.com/isicpud/isicpud/session"
)

// A jammedSocket drops all that it is to send, once it is jammed.
type jammedSocket struct {
	net.PacketConn
	jammed atomic.Bool
}

func (s *jammedSocket) WriteTo(packet []byte, to net.Addr) (int, error) {
	if s.jammed.Load() {
		return len(packet), nil
	}
	return s.PacketConn.WriteTo(packet, to)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// dial connects a client that never hangs up by itself.
func dial(t *testing.T, server net.Addr, pin string, config *quic.Config) (*session.Session, *transport.QUIC) {
	conn := must(quic.DialAddr(t.Context(), server.String(), transport.ClientTLS(pin), config))
	t.Cleanup(func() { _ = conn.CloseWithError(0, "") })
	link := transport.NewQUIC(conn, must(conn.OpenStreamSync(t.Context())), limits.ReplyBytes)
	client := session.New(session.Config{Handle: func(*session.Request) error { return nil }})
	go func() { _ = link.Serve(client, 0) }()
	return client, link
}

func TestCongestionHoldsUpNeitherSyncsNorTheEndOfASession(t *testing.T) {
	config := transport.QUICConfig()
	config.MaxIdleTimeout = 10 * await.Patience // or the connection's end would free whatever is stuck
	certificate := must(transport.SelfSigned("", slog.New(slog.DiscardHandler)))
	socket := &jammedSocket{PacketConn: must(net.ListenPacket("udp", "127.0.0.1:0"))}
	defer socket.Close()
	secure := &tls.Config{Certificates: []tls.Certificate{certificate}, NextProtos: []string{transport.ALPN}}
	listener := must(quic.Listen(socket, secure, config))
	defer listener.Close()

	client, clientLink := dial(t, socket.LocalAddr(), transport.Fingerprint(certificate.Certificate[0]), config)
	opened := make(chan error, 1)
	go func() { opened <- client.Open(t.Context(), clientLink) }()
	conn := must(listener.Accept(t.Context()))
	link := transport.NewQUIC(conn, must(conn.AcceptStream(t.Context())), limits.RequestBytes)
	asked := make(chan struct{}) // a server offers syncs only after a request
	server := session.New(session.Config{Nonce: 1, Handle: func(*session.Request) error {
		close(asked)
		return nil
	}})
	var offered, ended atomic.Bool
	go func() {
		_ = link.Serve(server, 1)
		ended.Store(true)
	}()
	require.NoError(t, <-opened)
	must(client.Call(t.Context(), clientLink, imxp.Message{Code: imxp.SyncAll}))
	<-asked

	// A window of syncs is far more than QUIC sends or queues with no acknowledgement.
	socket.jammed.Store(true)
	sync := imxp.Message{Code: imxp.Memory32, Payload: make([]byte, link.Traits().SyncPayload)}
	var lost atomic.Int64
	go func() {
		for range limits.Window {
			_ = link.Offer([]imxp.Message{sync}, func(imxp.Message) { lost.Add(1) })
		}
		offered.Store(true)
	}()
	await.Until(t, "the syncs have been taken", offered.Load)
	await.Until(t, "they are known to need repair", func() bool { return lost.Load() == limits.Window })
	server.Close(nil)
	await.Until(t, "the session ends", ended.Load)
}
