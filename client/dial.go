package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net"
	"net/url"
	"strconv"
	"strings"
	"syscall"

	"github.com/quic-go/quic-go"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/transport"
	"github.com/isicpud/isicpud/session"
)

// firstSequence is near the top, so that every session proves that numbers wrap.
const firstSequence = math.MaxUint32 - 7

// connect sets c.link, and returns what serves it until the session ends.
func (c *Client) connect(ctx context.Context, address string) (serve func(), err error) {
	if !strings.Contains(address, "://") {
		address = "tcp://" + address
	}
	u, err := url.Parse(address)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	host := net.JoinHostPort(cmp.Or(u.Hostname(), "127.0.0.1"), cmp.Or(u.Port(), strconv.Itoa(imxp.Port)))
	if u.Scheme == "quic" {
		return c.connectQUIC(ctx, host, cmp.Or(c.options.Pin, u.Query().Get("pin")))
	}
	if u.Scheme != "tcp" && u.Scheme != "udp" {
		return nil, fmt.Errorf("the scheme %q is not tcp, udp or quic", u.Scheme)
	}

	dial := c.options.Dial
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	conn, err := dial(ctx, u.Scheme, host)
	if err != nil {
		return nil, err
	}
	if u.Scheme == "udp" {
		return c.connectUDP(conn), nil
	}
	c.link = session.NewStream(conn, limits.ReplyBytes, true)
	return func() { _ = c.session.Serve(c.link) }, nil // the session keeps the cause
}

func (c *Client) connectUDP(conn net.Conn) (serve func()) {
	const readBuffer = 1 << 20
	if udp, ok := conn.(*net.UDPConn); ok {
		_ = udp.SetReadBuffer(readBuffer) // the system may allow less
	}
	link := session.NewDatagram(session.DatagramConfig{
		Write:    func(datagram []byte) { _, _ = conn.Write(datagram) },
		Closed:   func() { _ = conn.Close() },
		Sequence: firstSequence, Size: limits.DatagramBytes, MaxBytes: limits.ReplyBytes, Silence: limits.ServerSilence,
	})
	c.link = link
	return func() {
		go func() { // ends with the socket
			buffer := make([]byte, 1<<16)
			for {
				n, err := conn.Read(buffer)
				if err != nil {
					link.Fail(err)
					return
				}
				link.Deliver(buffer[:n])
			}
		}()
		_ = c.session.Serve(link)
	}
}

func (c *Client) connectQUIC(ctx context.Context, host, pin string) (serve func(), err error) {
	conn, err := quic.DialAddr(ctx, host, transport.ClientTLS(pin), transport.QUICConfig())
	if err != nil {
		return nil, err
	}
	stream, err := conn.OpenStreamSync(ctx)
	if err != nil {
		return nil, errors.Join(err, conn.CloseWithError(0, ""))
	}
	link := transport.NewQUIC(conn, stream, limits.ReplyBytes)
	c.link = link
	return func() { _ = link.Serve(c.session, 0) }, nil
}

// An explained error reads as advice, and unwraps to its cause.
type explained struct {
	advice string
	cause  error
}

func (e explained) Error() string { return e.advice }

func (e explained) Unwrap() error { return e.cause }

func explain(err error) error {
	var handshake *quic.TransportError
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return explained{"nothing is listening there; is isicpud running?", err}
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, session.ErrSilent), errors.As(err, new(*quic.IdleTimeoutError)):
		return explained{"no answer came", err}
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return explained{"its certificate is not trusted; pin the fingerprint that the server printed", err}
	case errors.As(err, &handshake):
		if causes := handshake.Unwrap(); len(causes) > 1 {
			return explained{causes[1].Error(), err}
		}
	case errors.Is(err, imxp.ErrBusy):
		return explained{"the server has no room for another session", err}
	}
	return err
}
