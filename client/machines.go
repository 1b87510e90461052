package client

import (
	"context"
	"fmt"
	"strings"

	"github.com/isicpud/isicpud/imxp"
)

// Machines lists the machines that match a query. The zero query lists all.
func (c *Client) Machines(ctx context.Context, query imxp.MachineQuery) (imxp.Listing, error) {
	var listing imxp.Listing
	err := c.callJSON(ctx, imxp.ListMachines, imxp.JSON(query), &listing)
	return listing, err
}

// Machine finds a machine by its name, or by the id of any of its parts.
func (c *Client) Machine(ctx context.Context, nameOrID string) (imxp.Machine, error) {
	if nameOrID == "" {
		return imxp.Machine{}, imxp.Errorf(imxp.ErrInvalid, "a machine's name cannot be empty")
	}
	return only(c.Machines(ctx, imxp.MachineQuery{Machine: nameOrID}))
}

func only(listing imxp.Listing, err error) (imxp.Machine, error) {
	switch {
	case err != nil:
		return imxp.Machine{}, err
	case len(listing.Errors) > 0:
		return imxp.Machine{}, SourceErrors(listing.Errors)
	case len(listing.Machines) != 1:
		return imxp.Machine{}, errBadReply
	}
	return listing.Machines[0], nil
}

// SourceErrors are the mistakes that kept a program from assembling.
type SourceErrors []imxp.SourceError

func (errs SourceErrors) Error() string {
	lines := make([]string, len(errs))
	for i, e := range errs {
		lines[i] = fmt.Sprintf("%s:%d:%d: %s", e.File, e.Line, e.Column, e.Cause)
	}
	return strings.Join(lines, "\n")
}

// CreateMachine makes a whole machine, and starts it.
func (c *Client) CreateMachine(ctx context.Context, spec imxp.MachineSpec) (imxp.Machine, error) {
	return c.callMachine(ctx, imxp.CreateMachine, imxp.JSON(spec))
}

// callMachine sends a request that is answered with one machine.
func (c *Client) callMachine(ctx context.Context, code imxp.Code, payload []byte) (imxp.Machine, error) {
	var listing imxp.Listing
	err := c.callJSON(ctx, code, payload, &listing)
	return only(listing, err)
}

// DeleteMachine removes a bus and all its parts.
func (c *Client) DeleteMachine(ctx context.Context, id uint32) error {
	_, err := c.call(ctx, imxp.DeleteMachine, imxp.Uint32s(id))
	return err
}
