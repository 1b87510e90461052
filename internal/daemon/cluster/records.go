package cluster

import (
	"fmt"

	"github.com/isicpud/isicpud/imxp"
)

// The subjects of leases, claims and rosters, less the stream's prefix.
const (
	ownershipPattern = "own.>"
	leasePrefix      = "own.node."
	claimPrefix      = "own.claim."
	rosterPattern    = "roster.*"
	rosterPrefix     = "roster."
)

func leaseSubject(number uint8) string {
	return fmt.Sprintf("%s%d", leasePrefix, number)
}

func claimSubject(uuid uint64) string {
	return fmt.Sprintf("%s%016x", claimPrefix, uuid)
}

func rosterSubject(number uint8) string {
	return fmt.Sprintf("%s%d", rosterPrefix, number)
}

// An owner is one incarnation of one node. The zero owner is nobody.
type owner struct {
	Number      uint8  `json:"number"`
	Incarnation uint64 `json:"life"` // grows each time that the node joins
}

// A heartbeat renews a node's lease. One that is Down ends it, and any node may write that.
type heartbeat struct {
	imxp.Member
	Owner owner `json:"owner"`

	sequence uint64
	missed   int // how many of this node's own heartbeats have come since
	placed   int // how many machines this node has sent to it since
}

// A claim says who may write the records of a uuid. Its sequence number fences them.
type claim struct {
	Owner owner  `json:"owner"`
	Root  bool   `json:"root,omitempty"` // it is a machine or a loose part
	Disk  bool   `json:"disk,omitempty"`
	Name  string `json:"name,omitempty"`
	In    uint64 `json:"in,omitempty"` // the machine with which a part was adopted

	sequence uint64
}
