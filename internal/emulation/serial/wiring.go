package serial

import "github.com/isicpud/isicpud/imxp"

// noPort is a number that no port has.
const noPort = -1

// Link joins two endpoints, at the ports that a request gives, or for negative ones at the first
// that are free. It returns the ports that they took. The caller holds the tree's lock.
func (n *Network) Link(a, b Endpoint, request imxp.Attachment) (imxp.Attachment, error) {
	if a.Ports().exchange && b.Ports().exchange {
		return request, imxp.Errorf(imxp.ErrIncompatible, "a cable needs a serial card at one end")
	}
	portA, err := freePort(a, request.PointA, noPort)
	if err != nil {
		return request, err
	}
	reserved := int32(noPort)
	if a == b {
		reserved = portA
	}
	portB, err := freePort(b, request.PointB, reserved)
	if err != nil {
		return request, err
	}
	plug(a, portA, n.cableTo(b, portB))
	plug(b, portB, n.cableTo(a, portA))

	done := request
	done.PointA = portA
	done.PointB = portB
	return done, nil
}

func (n *Network) cableTo(far Endpoint, port int32) *Cable {
	to := Plug{UUID: far.UUID(), Port: port}
	return &Cable{network: n, to: to, toExchange: far.Ports().exchange}
}

// Preplug puts in one end of a cable while its object is being built. The caller owns the object,
// and sees to the other end.
func (n *Network) Preplug(ports *Ports, port int32, far Plug) {
	ports.plug(port, &Cable{network: n, to: far})
}

// Rewire changes the near ends of an endpoint's cables from one set to another, by port. It takes
// away any other cable that is in the way. The caller holds the tree's lock, and sees to the far ends.
func (n *Network) Rewire(endpoint Endpoint, from, to map[int32]Plug) {
	for port, far := range from {
		if to[port] != far {
			unplugIfTo(endpoint, port, far)
		}
	}
	for port, far := range to {
		present := endpoint.Ports().cables[port]
		if present != nil && present.to == far {
			continue
		}
		if present != nil {
			n.unlink(endpoint, port)
		}
		plug(endpoint, port, &Cable{network: n, to: far})
	}
}

// freePort checks a port, or for a negative one picks the first that is free and not reserved.
func freePort(endpoint Endpoint, port, reserved int32) (int32, error) {
	ports := endpoint.Ports()
	inUse := func(port int32) bool { return ports.cables[port] != nil || port == reserved }
	if port < 0 {
		port = 0
		for inUse(port) {
			port++
		}
	}
	switch {
	case int(port) >= ports.Count():
		return port, imxp.Errorf(imxp.ErrInvalid, "object %d has no port %d", endpoint.ID(), port)
	case inUse(port):
		return port, imxp.Errorf(imxp.ErrPointInUse, "port %d of object %d is in use", port, endpoint.ID())
	}
	return port, nil
}

func plug(endpoint Endpoint, port int32, c *Cable) {
	endpoint.Rewire(func() { endpoint.Ports().plug(port, c) })
}

func unplug(endpoint Endpoint, port int32) {
	endpoint.Rewire(func() { endpoint.Ports().unplug(port) })
}

// unplugIfTo leaves alone a port that has since been given another cable.
func unplugIfTo(endpoint Endpoint, port int32, far Plug) {
	c := endpoint.Ports().cables[port]
	if c != nil && c.to == far {
		unplug(endpoint, port)
	}
}

// Unlink takes away the cable at a port.
func (n *Network) Unlink(id uint32, port int32) (err error) {
	commit := n.tree.BeginChange()
	defer commit(&err)
	n.tree.Lock()
	defer n.tree.Unlock()
	endpoint, _, err := n.findCable(id, port)
	if err != nil {
		return err
	}
	n.unlink(endpoint, port)
	return nil
}

// UnlinkAll takes away every cable of an endpoint. The caller holds the tree's lock.
func (n *Network) UnlinkAll(endpoint Endpoint) {
	for port := range endpoint.Ports().cables { // a cable to itself takes both its ports out of the map
		n.unlink(endpoint, port)
	}
}

func (n *Network) unlink(endpoint Endpoint, port int32) {
	near := Plug{UUID: endpoint.UUID(), Port: port}
	far := endpoint.Ports().cables[port].to
	unplug(endpoint, port)
	if farEndpoint := n.tree.ByUUID(far.UUID); farEndpoint != nil {
		unplugIfTo(farEndpoint, far.Port, near)
	} else if n.remote != nil {
		n.remote.Unplug(far, near)
	}
}

// FreePort checks a port, or for a negative one picks the first that is free.
func (n *Network) FreePort(at Plug) (int32, error) {
	n.tree.RLock()
	defer n.tree.RUnlock()
	endpoint, err := n.settled(at)
	if err != nil {
		return 0, err
	}
	return freePort(endpoint, at.Port, noPort)
}

// PlugIn is FreePort, and then puts in one end of a cable to another server.
func (n *Network) PlugIn(at, far Plug) (port int32, err error) {
	commit := n.tree.BeginChange()
	defer commit(&err)
	n.tree.Lock()
	defer n.tree.Unlock()
	endpoint, err := n.settled(at)
	if err != nil {
		return 0, err
	}
	port, err = freePort(endpoint, at.Port, noPort)
	if err != nil {
		return port, err
	}
	plug(endpoint, port, &Cable{network: n, to: far})
	return port, nil
}

// PullOut undoes PlugIn.
func (n *Network) PullOut(at, far Plug) (err error) {
	commit := n.tree.BeginChange()
	defer commit(&err)
	n.tree.Lock()
	defer n.tree.Unlock()
	endpoint, err := n.settled(at)
	if err != nil {
		return err
	}
	unplugIfTo(endpoint, at.Port, far)
	return nil
}

// settled finds the endpoint of a plug, if it is on this server and staying.
func (n *Network) settled(at Plug) (Endpoint, error) {
	endpoint := n.tree.ByUUID(at.UUID)
	if endpoint == nil || endpoint.Moving() {
		return nil, ErrNoFarEnd
	}
	return endpoint, nil
}
