package cluster

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/nats-io/nats.go"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/objects"
)

// callTimeout bounds a call that another node should answer at once.
const callTimeout = 2 * time.Second

// A method is something that one node asks of another, in CBOR over plain NATS.
type method[Request, Result any] struct {
	name    string
	timeout time.Duration
}

var (
	describeNodeMethod = method[int, imxp.Member]{name: "describe-node", timeout: callTimeout}
	adoptMethod        = method[handover, uint32]{name: "adopt", timeout: stream.RetryTimeout}
	giveMethod         = method[giveRequest, uint32]{name: "give", timeout: callTimeout}
	surrenderMethod    = method[surrenderRequest, uint32]{name: "surrender", timeout: callTimeout}
	agreeMethod        = method[proposal, bool]{name: "agree", timeout: callTimeout}
	tunnelMethod       = method[tunnelRequest, bool]{name: "tunnel", timeout: callTimeout}
	describeMethod     = method[describeRequest, objects.Info]{name: "describe", timeout: callTimeout}
	hasMethod          = method[uint64, bool]{name: "has", timeout: callTimeout}
	observeMethod      = method[uint32, observation]{name: "observe", timeout: callTimeout}
	plugMethod         = method[cableEnds, int32]{name: "plug", timeout: callTimeout}
	unplugMethod       = method[cableEnds, bool]{name: "unplug", timeout: callTimeout}
	deliverMethod      = method[delivery, bool]{name: "deliver", timeout: callTimeout}
)

// A listener is where a node serves the methods.
type listener struct {
	mu            sync.Mutex
	conn          *nats.Conn
	number        uint8
	subscriptions []*nats.Subscription
}

// listen serves every method, once the node runs. It does so afresh if the node has another
// connection, or another number, as it can have after the stream has gone backwards.
func (n *Node) listen() error {
	l := &n.listener
	l.mu.Lock()
	defer l.mu.Unlock()
	conn := n.stream.Conn()
	number := n.Number()
	if !n.adopter.running.Load() || l.conn == conn && l.number == number {
		return nil
	}
	for _, old := range l.subscriptions {
		_ = old.Unsubscribe() // which fails only if its connection is closed
	}
	l.subscriptions = nil
	if err := n.serveMethods(); err != nil {
		return err
	}
	l.conn = conn
	l.number = number
	return nil
}

// serveMethods needs listener.mu.
func (n *Node) serveMethods() error {
	return cmp.Or(
		describeNodeMethod.serve(n, n.describeNode),
		adoptMethod.serve(n, n.acceptHandover),
		giveMethod.serve(n, n.give),
		surrenderMethod.serve(n, n.surrender),
		agreeMethod.serve(n, n.agree),
		tunnelMethod.serve(n, n.acceptTunnel),
		describeMethod.serve(n, n.describe),
		hasMethod.serve(n, n.has),
		observeMethod.serve(n, n.observe),
		plugMethod.serve(n, n.plug),
		unplugMethod.serve(n, n.unplug),
		deliverMethod.serve(n, n.deliver),
	)
}

type reply[Result any] struct {
	Result Result
	Error  *imxp.Error
}

func (n *Node) callSubject(number uint8, name string) string {
	return fmt.Sprintf("%s.call.%d.%s", n.stream.Name, number, name)
}

// call asks the node with a number. The request is carried out at most once.
func (m method[Request, Result]) call(ctx context.Context, n *Node, number uint8, request Request) (Result, error) {
	ctx, cancel := context.WithTimeout(ctx, m.timeout)
	defer cancel()
	var none Result
	data, err := cbor.Marshal(request)
	if err != nil {
		return none, err
	}
	response, err := n.stream.Conn().RequestWithContext(ctx, n.callSubject(number, m.name), data)
	if err != nil {
		return none, imxp.Errorf(imxp.ErrFailed,
			"node %q does not answer; if it has died, its machines will be elsewhere in a few seconds",
			n.table.nameOf(number))
	}
	var r reply[Result]
	err = cbor.Unmarshal(response.Data, &r)
	if r.Error != nil {
		return r.Result, r.Error
	}
	return r.Result, err
}

// A handler carries out a method. Its context ends with the lease.
type handler[Request, Result any] func(context.Context, Request) (Result, error)

// serve answers calls until the connection closes. It needs listener.mu.
func (m method[Request, Result]) serve(n *Node, handle handler[Request, Result]) error {
	subscription, err := n.stream.Conn().Subscribe(n.callSubject(n.Number(), m.name), func(call *nats.Msg) {
		go handle.answer(n, call) // each caller waits for its answer, which bounds these
	})
	if err == nil {
		n.listener.subscriptions = append(n.listener.subscriptions, subscription)
	}
	return err
}

func (handle handler[Request, Result]) answer(n *Node, call *nats.Msg) {
	var request Request
	var r reply[Result]
	err := cbor.Unmarshal(call.Data, &request)
	if err == nil {
		r.Result, err = handle(n.lease.Load().ctx, request)
	}
	if err != nil {
		r.Error = &imxp.Error{Errno: imxp.ErrnoOf(err), Why: err.Error()}
	}
	data, _ := cbor.Marshal(r) // its types all have a CBOR form
	_ = call.Respond(data)     // or the caller times out
}
