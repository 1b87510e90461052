package session

import "github.com/isicpud/isicpud/imxp"

// A Link carries whole messages to and from a peer. A session has one, or two if
// it began on TCP and was extended to UDP.
//
// One goroutine receives; any may send. Sending waits while the peer is behind,
// but not for ever: a link whose peer has stopped reading fails. A link that
// fails to send also fails to receive.
type Link interface {
	// Send delivers each message exactly once, or fails.
	Send(messages ...imxp.Message) error
	// Offer sends sync messages, each no larger than Traits says. A link that can
	// lose one calls lost with it, and does not send it again. The payloads must
	// not change afterwards, and lost must not block.
	Offer(messages []imxp.Message, lost func(imxp.Message)) error
	// Receive waits for a message. Its payload is valid until the next call.
	Receive() (imxp.Message, error)
	// Close makes a brief attempt to send last, unless that is nil, and then
	// fails every call in progress or to come.
	Close(last *imxp.Message)
	// Done is closed by Close.
	Done() <-chan struct{}
	Traits() Traits
}

// Traits are what the layers above need to know of a transport.
type Traits struct {
	// Plain is true of TCP, where the peer may be a client that understands no
	// multipart message unless it began a transaction.
	Plain bool
	// SyncPayload is the largest payload that Offer takes.
	SyncPayload int
}
