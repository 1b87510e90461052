package client

import (
	"context"
	"fmt"

	"github.com/isicpud/isicpud/imxp"
)

func list[T any](ctx context.Context, c *Client, code imxp.Code, parse func([]byte) ([]T, error)) ([]T, error) {
	payload, err := c.call(ctx, code, nil)
	if err != nil {
		return nil, err
	}
	return parse(payload)
}

// Classes lists what Create can make.
func (c *Client) Classes(ctx context.Context) ([]imxp.Class, error) {
	return list(ctx, c, imxp.GetClasses, imxp.ParseClasses)
}

// Objects lists the objects that the session may see.
func (c *Client) Objects(ctx context.Context) ([]imxp.Object, error) {
	return list(ctx, c, imxp.GetObjects, imxp.ParseObjects)
}

// Hierarchy lists what each object is attached to.
func (c *Client) Hierarchy(ctx context.Context) ([]imxp.Node, error) {
	return list(ctx, c, imxp.GetHierarchy, imxp.ParseNodes)
}

// act sends a request whose reply starts with an error code, and returns the rest.
func (c *Client) act(ctx context.Context, code imxp.Code, payload []byte, doing string) ([]byte, error) {
	reply, err := c.call(ctx, code, payload)
	if err != nil {
		return nil, err
	}
	if len(reply) < 8 {
		return nil, errBadReply
	}
	errno := imxp.Errno(imxp.ObjectID(reply))
	if errno == imxp.ErrFile && isChange(code) {
		return nil, &imxp.Error{Errno: errno, Why: unsavedChange}
	}
	if errno != 0 {
		return nil, &imxp.Error{Errno: errno, Why: fmt.Sprintf("cannot %s: %s", doing, c.reason(code, errno))}
	}
	return reply[4:], nil
}

// isChange picks out the requests that stay in effect if they cannot be saved.
func isChange(code imxp.Code) bool {
	switch code {
	case imxp.Attach, imxp.AttachAt, imxp.Detach, imxp.Start, imxp.Stop:
		return true
	}
	return false
}

const unsavedChange = "the change has been made, but cannot be saved, so it may not last; the server's log says why"

// reason puts into words the replies that have room only for a code.
func (c *Client) reason(request imxp.Code, errno imxp.Errno) string {
	switch {
	case errno == imxp.ErrNotAllowed && c.grant.Machines != nil:
		return fmt.Sprintf("not allowed for the role %s, limited to %q", c.grant.Role, c.grant.Machines)
	case errno == imxp.ErrNotAllowed:
		return "not allowed for the role " + string(c.grant.Role)
	case errno == imxp.ErrPrerequisite:
		return "a machine needs a bus, a memory and a CPU"
	case errno == imxp.ErrPointInUse:
		return "that place is taken, or the object is already attached"
	case errno == imxp.ErrIncompatible:
		return "the objects are not of the right kinds"
	case errno == imxp.ErrNotFound && request == imxp.Detach:
		return "there is no such object, or it is not attached"
	case errno == imxp.ErrNoMemory:
		return "the server is at one of its limits, or its storage is full"
	case errno == imxp.ErrBusy:
		return "the server is too busy, or has lost touch with its cluster"
	case errno == imxp.ErrFile:
		return "the server could not read a file for it, or save it; its log says why"
	case errno == imxp.ErrLoaded:
		return "it is already in use"
	}
	return errno.Error()
}

// Create makes an object that is attached to nothing, and returns its id.
func (c *Client) Create(ctx context.Context, class imxp.ClassID, params imxp.Params) (uint32, error) {
	reply, err := c.act(ctx, imxp.CreateObject, imxp.Create{Class: class, Params: params}.Append(nil), "create the object")
	return imxp.ObjectID(reply), err
}

// Delete removes one object. Whatever was attached to it is left unattached.
func (c *Client) Delete(ctx context.Context, id uint32) error {
	_, err := c.call(ctx, imxp.DeleteObject, imxp.Uint32s(id))
	return err
}

// Attach joins child to parent at a point, such as imxp.AtEnd, and returns the
// number of the point that it took.
func (c *Client) Attach(ctx context.Context, parent, child uint32, point int32) (int32, error) {
	done, err := c.AttachAt(ctx, imxp.Attachment{A: parent, B: child, PointA: point, PointB: imxp.AtUp})
	return done.PointA, err
}

// AttachAt is Attach with a point at each end, as a serial cable has.
func (c *Client) AttachAt(ctx context.Context, a imxp.Attachment) (imxp.Attachment, error) {
	reply, err := c.act(ctx, imxp.AttachAt, a.Append(nil), fmt.Sprintf("attach %d to %d", a.B, a.A))
	if err != nil {
		return a, err
	}
	return imxp.ParseAttachment(reply)
}

// Detach takes away whatever is at a point of an object. With imxp.AtUp it takes
// the object itself from its parent.
func (c *Client) Detach(ctx context.Context, id uint32, point int32) error {
	_, err := c.act(ctx, imxp.Detach, imxp.Uint32s(id, uint32(point)), "detach")
	return err
}

// Start resets the machine of a bus or a CPU, and runs it.
func (c *Client) Start(ctx context.Context, id uint32) error {
	_, err := c.act(ctx, imxp.Start, imxp.Uint32s(id), "start the machine")
	return err
}

// Stop halts the machine of a bus or a CPU. Its state stays readable.
func (c *Client) Stop(ctx context.Context, id uint32) error {
	_, err := c.act(ctx, imxp.Stop, imxp.Uint32s(id), "stop the machine")
	return err
}
