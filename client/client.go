// Package client talks to an isicpud server over TCP, UDP or QUIC.
//
// A Client is safe for concurrent use, and its requests run as concurrent
// transactions. A refusal is an error that wraps an imxp.Errno:
//
//	if errors.Is(err, imxp.ErrNotAllowed) { ... }
package client

import (
	"context"
	"fmt"
	"net"
	"sync"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
	isisync "github.com/isicpud/isicpud/sync"
)

// Options adjust Dial. The zero value will do for a server that is open to all.
type Options struct {
	Token string
	// Pin is the fingerprint of the certificate that a QUIC server must have.
	// Without one, the certificate must come from an authority that the system trusts.
	Pin string
	// Dial replaces the network, for TCP and UDP.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Notice receives the messages that are neither replies nor syncs. It must not
	// wait for a request of the same client, and must not keep the payload.
	Notice func(imxp.Message)
}

// A Client is one session with a server.
type Client struct {
	options Options
	session *session.Session
	link    session.Link
	served  chan struct{}
	grant   imxp.Grant

	mu      sync.Mutex
	mirror  isisync.Mirror
	changed chan struct{}
	ports   []*Port // by channel

	debuggers sync.Map   // by machine
	transfer  sync.Mutex // a session has one upload or backup at a time
	opening   sync.Mutex
	exchange  uint32
}

// Dial opens a session. The address is tcp://host:port, udp://host:port or
// quic://host:port?pin=FINGERPRINT. The scheme and the port may be left out.
func Dial(ctx context.Context, address string, options Options) (*Client, error) {
	c := &Client{options: options, served: make(chan struct{}), changed: make(chan struct{})}
	c.session = session.New(session.Config{Handle: c.handle})
	serve, err := c.connect(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("cannot reach %s: %w", address, explain(err))
	}
	go func() {
		defer close(c.served)
		serve()
	}()
	if err := c.session.Open(ctx, c.link); err != nil {
		c.Close()
		return nil, fmt.Errorf("cannot reach %s: %w", address, explain(err))
	}
	if err := c.negotiate(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Client) negotiate(ctx context.Context) error {
	_, err := c.call(ctx, imxp.EnableExtensions, imxp.List(imxp.AllExtensions()...))
	if err == nil {
		_, err = c.SetOption(ctx, imxp.OptionEncodings, isisync.AllEncodings)
	}
	if err == nil {
		err = c.callJSON(ctx, imxp.Login, []byte(c.options.Token), &c.grant)
	}
	return err
}

// Close ends the session. Requests in progress fail.
func (c *Client) Close() {
	c.session.Close(nil)
	<-c.served
}

// Done is closed when the session has ended.
func (c *Client) Done() <-chan struct{} { return c.session.Context().Done() }

// Err is why the session ended, or nil.
func (c *Client) Err() error { return context.Cause(c.session.Context()) }

// Grant is what the session may do.
func (c *Client) Grant() imxp.Grant { return c.grant }

// Call sends any request, and returns its reply. A status that reports a failure
// is returned as an error.
func (c *Client) Call(ctx context.Context, request imxp.Message) (imxp.Message, error) {
	return c.session.Call(ctx, c.link, request)
}

func (c *Client) call(ctx context.Context, code imxp.Code, payload []byte) ([]byte, error) {
	reply, err := c.Call(ctx, imxp.Message{Code: code, Payload: payload})
	return reply.Payload, err
}

func (c *Client) callJSON(ctx context.Context, code imxp.Code, payload []byte, reply any) error {
	payload, err := c.call(ctx, code, payload)
	if err != nil {
		return err
	}
	return imxp.ParseJSON(payload, reply)
}

// SetOption changes an option of the session, and returns the value that took.
func (c *Client) SetOption(ctx context.Context, option imxp.Option, value uint32) (uint32, error) {
	payload, err := c.call(ctx, imxp.SetOptions, imxp.Setting{Option: option, Value: value}.Append(nil))
	if err != nil {
		return 0, err
	}
	settings, err := imxp.ParseSettings(payload)
	if err != nil || len(settings) != 1 {
		return 0, errBadReply
	}
	return settings[0].Value, nil
}

var errBadReply = imxp.Errorf(imxp.ErrFailed, "the server's reply makes no sense")

func (c *Client) handle(r *session.Request) error {
	switch {
	case r.Tx != 0 || r.Reply: // to a request that has been given up
		r.Reply = true
	case r.Code.IsMemory() || r.Code.IsState():
		return c.apply(r.Message)
	case r.Code == imxp.ChannelMessage && c.receiveChannel(r.Payload):
	case r.Code == imxp.DebugChanged || r.Code == imxp.DebugLogged:
		return c.receiveDebug(r.Message)
	case c.options.Notice != nil:
		c.options.Notice(r.Message)
	}
	return nil
}
