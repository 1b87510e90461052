package server

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
)

func TestAMachineThatMovesDuringAListingIsListedOnce(t *testing.T) {
	listing := imxp.Listing{Total: 3, Machines: []imxp.Machine{{UUID: 1, Node: "a"}, {UUID: 2, Node: "a"}, {UUID: 1, Node: "b"}}}
	dropRepeats(&listing)
	require.Equal(t, imxp.Listing{Total: 2, Machines: []imxp.Machine{{UUID: 2, Node: "a"}, {UUID: 1, Node: "b"}}}, listing)
}
