package cluster

// Seize takes a claim, as a node does once it has ended the owner's lease.
func (n *Node) Seize(uuid uint64) error {
	l := n.lease.Load()
	if err := n.table.catchUp(l.ctx, n.stream); err != nil {
		return err
	}
	c, _, _ := n.table.lookUp(uuid)
	return l.take(uuid, c)
}
