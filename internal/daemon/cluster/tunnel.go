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

// The ends of a tunnel's two subjects.
const (
	fromDialer = ".out"
	toDialer   = ".back"
)

type tunnelRequest struct {
	Token   string
	Subject string
	Grant   imxp.Grant
	From    uint8
}

// Dial opens a stream to another node's IMXP, for the holder of a token who has a grant here.
func (n *Node) Dial(ctx context.Context, number uint8, token string, grant imxp.Grant) (net.Conn, error) {
	subject := n.stream.Name + ".tunnel." + nats.NewInbox()
	conn, err := n.bridge(number, subject+toDialer, subject+fromDialer)
	if err != nil {
		return nil, err
	}
	request := tunnelRequest{Token: token, Subject: subject, Grant: grant, From: n.Number()}
	if _, err := tunnelMethod.call(ctx, n, number, request); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

func (n *Node) acceptTunnel(_ context.Context, r tunnelRequest) (bool, error) {
	conn, err := n.bridge(r.From, r.Subject+fromDialer, r.Subject+toDialer)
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
	subscription, err := n.stream.Conn().Subscribe(in, func(m *nats.Msg) {
		receiveChunk(far, m)
	})
	if err != nil {
		return nil, err
	}
	ctx, cancel := n.whileLive(n.lease.Load().ctx, other)
	context.AfterFunc(ctx, func() { _ = far.Close() })
	go func() {
		defer cancel()
		n.sendChunks(far, out)
		// If these fail, the other end's next probe ends the tunnel.
		_ = far.Close()
		_ = subscription.Unsubscribe()
		_ = n.stream.Conn().Publish(out, []byte{tunnelEnd})
	}()
	return near, nil
}

func receiveChunk(pipe net.Conn, m *nats.Msg) {
	if len(m.Data) == 0 || m.Data[0] == tunnelEnd {
		_ = pipe.Close()
	} else if len(m.Data) > 1 { // or it is only a probe
		_, _ = pipe.Write(m.Data[1:]) // if that is closed, the other end soon hears
	}
	_ = m.Respond(nil)
}

// sendChunks returns when the pipe is closed, or a chunk gets no answer.
func (n *Node) sendChunks(pipe net.Conn, subject string) {
	buffer := make([]byte, 1+tunnelChunk)
	buffer[0] = tunnelData
	for {
		_ = pipe.SetReadDeadline(time.Now().Add(probeInterval))
		size, err := pipe.Read(buffer[1:])
		idle := errors.Is(err, os.ErrDeadlineExceeded) // the empty chunk is then a probe
		if err != nil && !idle {
			return
		}
		if _, err := n.stream.Conn().Request(subject, buffer[:1+size], limits.WriteTimeout); err != nil {
			return
		}
	}
}
