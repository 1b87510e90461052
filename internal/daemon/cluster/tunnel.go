package cluster

import (
	"context"
	"errors"
	"net"
	"os"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

const (
	tunnelChunk = 64 << 10
	// probeInterval is how often a silent tunnel asks whether its other end is there.
	probeInterval = 3 * time.Second
)

// The first byte of a message in a tunnel.
const (
	tunnelData = iota
	tunnelEnd
)

type tunnelRequest struct {
	Token, Subject string
	Grant          imxp.Grant
	From           uint8
}

// Dial opens a stream to another node's IMXP, for the holder of a token who has a grant here.
func (n *Node) Dial(ctx context.Context, number uint8, token string, grant imxp.Grant) (net.Conn, error) {
	subject := n.stream.name + ".tunnel." + nats.NewInbox()
	conn, err := n.bridge(number, subject+".back", subject+".out")
	if err != nil {
		return nil, err
	}
	if _, err = call[bool](ctx, n, number, "tunnel", tunnelRequest{token, subject, grant, n.Number()}); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

func (n *Node) acceptTunnel(_ context.Context, r tunnelRequest) (bool, error) {
	conn, err := n.bridge(r.From, r.Subject+".out", r.Subject+".back")
	if err == nil {
		n.host.Serve(r.Token, r.Grant, conn)
	}
	return true, err
}

// bridge joins a pipe to two subjects. Each chunk is a request, which gives the sender
// back-pressure, and ends the tunnel if anything is lost. So does the end of the other
// node's lease.
func (n *Node) bridge(other uint8, in, out string) (net.Conn, error) {
	near, far := net.Pipe()
	subscription, err := n.stream.conn.Subscribe(in, func(m *nats.Msg) {
		if len(m.Data) == 0 || m.Data[0] == tunnelEnd {
			_ = far.Close()
		} else if len(m.Data) > 1 {
			_, _ = far.Write(m.Data[1:]) // if that is closed, the other end soon hears
		}
		_ = m.Respond(nil)
	})
	if err != nil {
		return nil, err
	}
	ctx, ended := n.whileLive(n.lease.Load().ctx, other)
	context.AfterFunc(ctx, func() { _ = far.Close() })
	go func() {
		defer ended()
		buffer := make([]byte, 1+tunnelChunk)
		for err := error(nil); err == nil; {
			_ = far.SetReadDeadline(time.Now().Add(probeInterval))
			var size int
			if size, err = far.Read(buffer[1:]); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
				_, err = n.stream.conn.Request(out, buffer[:1+size], limits.WriteTimeout)
			}
		}
		_, _, _ = far.Close(), subscription.Unsubscribe(), n.stream.conn.Publish(out, []byte{tunnelEnd})
	}()
	return near, nil
}
