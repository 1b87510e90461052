package server

import (
	"errors"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/migration"
)

// To a client, a machine that is moving is "not found". A node that has passed a request on must tell
// that from any other "not found", so that it can try again. So between nodes it has a code of its
// own. A node asks for that with an extension, which only relayed sessions are offered, since nodes
// of different releases can share a cluster.
const (
	extensionMoving imxp.Extension = 0x8000
	errnoMoving     imxp.Errno     = 0x8000
)

// encodeMoving is for the node that handles a request.
func encodeMoving(p *peer, err error) error {
	if errors.Is(err, migration.ErrMoving) && p.session.Active(extensionMoving) {
		return imxp.Errorf(errnoMoving, "%v", err)
	}
	return err
}

// decodeMoving is for the node that passed it on. It returns the error that a client should see.
func (t *tunnel) decodeMoving(err error) (moving bool, _ error) {
	if errors.Is(err, errnoMoving) {
		return true, migration.ErrMoving
	}
	// A node without the extension may mean either.
	return !t.hasMovingCode && errors.Is(err, imxp.ErrNotFound), err
}
