package cluster

import (
	"context"
	"fmt"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/nats-io/nats.go"

	"github.com/isicpud/isicpud/imxp"
)

// callTimeout bounds a call to another node, other than to adopt a machine.
const callTimeout = 2 * time.Second

type reply[Result any] struct {
	Result Result
	Error  *imxp.Error
}

func (n *Node) callSubject(number uint8, method string) string {
	return fmt.Sprintf("%s.call.%d.%s", n.stream.name, number, method)
}

// call asks another node, over plain NATS. It is carried out at most once.
func call[Result any](ctx context.Context, n *Node, number uint8, method string, request any) (Result, error) {
	limit := callTimeout
	if method == "adopt" {
		limit = retryTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	var answer reply[Result]
	data, err := cbor.Marshal(request)
	if err != nil {
		return answer.Result, err
	}
	m, err := n.stream.conn.RequestWithContext(ctx, n.callSubject(number, method), data)
	if err != nil {
		return answer.Result, imxp.Errorf(imxp.ErrFailed, "node %q does not answer; if it has died, its machines will be elsewhere in a few seconds", n.table.nameOf(number))
	}
	if err = cbor.Unmarshal(m.Data, &answer); answer.Error != nil {
		err = answer.Error
	}
	return answer.Result, err
}

func answer[Request, Result any](n *Node, method string, handle func(context.Context, Request) (Result, error)) error {
	_, err := n.stream.conn.Subscribe(n.callSubject(n.Number(), method), func(m *nats.Msg) {
		go func() { // each caller waits for its answer, which bounds these
			var request Request
			var r reply[Result]
			err := cbor.Unmarshal(m.Data, &request)
			if err == nil {
				r.Result, err = handle(n.lease.Load().ctx, request)
			}
			if err != nil {
				r.Error = &imxp.Error{Errno: imxp.ErrnoOf(err), Why: err.Error()}
			}
			data, _ := cbor.Marshal(r) // its types all have a CBOR form
			_ = m.Respond(data)        // or the caller times out
		}()
	})
	return err
}

func (n *Node) listen() error {
	for _, err := range []error{
		answer(n, "describe-node", func(context.Context, int) (imxp.Member, error) { return n.describeSelf(), nil }),
		answer(n, "adopt", n.acceptHandover), answer(n, "give", n.give), answer(n, "tunnel", n.acceptTunnel),
		answer(n, "describe", n.describe), answer(n, "has", n.has), answer(n, "observe", n.observe),
		answer(n, "plug", n.plug), answer(n, "unplug", n.unplug), answer(n, "deliver", n.deliver),
	} {
		if err != nil {
			return err
		}
	}
	return n.stream.conn.Flush()
}
