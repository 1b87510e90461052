package client

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

func (c *Client) callSnapshots(ctx context.Context, code imxp.Code, machine, name string) (labels []imxp.Snapshot, err error) {
	err = c.callJSON(ctx, code, imxp.JSON(imxp.SnapshotRequest{Machine: machine, Name: name}), &labels)
	return labels, err
}

// Snapshots lists those of a machine, or with no name of all, oldest first.
func (c *Client) Snapshots(ctx context.Context, machine string) ([]imxp.Snapshot, error) {
	return c.callSnapshots(ctx, imxp.ListSnapshots, machine, "")
}

// SaveSnapshot has the server keep a snapshot. With no name, it picks one.
func (c *Client) SaveSnapshot(ctx context.Context, machine, name string) (imxp.Snapshot, error) {
	labels, err := c.callSnapshots(ctx, imxp.SaveSnapshot, machine, name)
	if err != nil {
		return imxp.Snapshot{}, err
	}
	if len(labels) != 1 {
		return imxp.Snapshot{}, errBadReply
	}
	return labels[0], nil
}

// DeleteSnapshot removes one that the server keeps.
func (c *Client) DeleteSnapshot(ctx context.Context, machine, name string) error {
	_, err := c.callSnapshots(ctx, imxp.DeleteSnapshot, machine, name)
	return err
}

// RestoreSnapshot puts a machine and its disks back as they were.
func (c *Client) RestoreSnapshot(ctx context.Context, machine, name string) (imxp.Machine, error) {
	return c.callMachine(ctx, imxp.RestoreSnapshot, imxp.JSON(imxp.SnapshotRequest{Machine: machine, Name: name}))
}

// CloneSnapshot makes a new machine from a snapshot, or with no name from the
// machine as it is now.
func (c *Client) CloneSnapshot(ctx context.Context, machine, name, as string) (imxp.Machine, error) {
	return c.callMachine(ctx, imxp.CloneSnapshot, imxp.JSON(imxp.SnapshotRequest{Machine: machine, Name: name, As: as}))
}

// ExportSnapshot returns the file of a snapshot, or with no name of the machine as
// it is now.
func (c *Client) ExportSnapshot(ctx context.Context, machine, name string) ([]byte, error) {
	file, _, err := c.callFile(ctx, imxp.ExportSnapshot, imxp.JSON(imxp.SnapshotRequest{Machine: machine, Name: name}))
	return file, err
}

// ImportSnapshot makes a new machine from a snapshot's file.
func (c *Client) ImportSnapshot(ctx context.Context, file []byte, as string) (imxp.Machine, error) {
	c.transfer.Lock()
	defer c.transfer.Unlock()
	offset := 0
	for chunk := range slices.Chunk(file, limits.RequestBytes/2) {
		if _, err := c.call(ctx, imxp.Upload, append(imxp.Uint32s(uint32(offset)), chunk...)); err != nil {
			return imxp.Machine{}, err
		}
		offset += len(chunk)
	}
	return c.callMachine(ctx, imxp.CloneSnapshot, imxp.JSON(imxp.SnapshotRequest{Uploaded: true, As: as}))
}

func (c *Client) callFile(ctx context.Context, code imxp.Code, payload []byte) (data []byte, more bool, err error) {
	reply, err := c.call(ctx, code, payload)
	if err != nil {
		return nil, false, err
	}
	if len(reply) < 4 {
		return nil, false, errBadReply
	}
	return reply[4:], reply[0] != 0, nil
}

// StartRecording records a machine until FinishRecording, or the end of the session.
func (c *Client) StartRecording(ctx context.Context, id uint32) error {
	_, err := c.call(ctx, imxp.StartRecording, imxp.Uint32s(id))
	return err
}

// FinishRecording returns the recording's file. If that reached its limit sooner,
// whole is false.
func (c *Client) FinishRecording(ctx context.Context, id uint32) (file []byte, whole bool, err error) {
	file, more, err := c.callFile(ctx, imxp.FinishRecording, imxp.Uint32s(id))
	return file, !more, err
}

// ErrBackupBehind means that a backup is whole and usable, but that the checkpoint before it failed.
var ErrBackupBehind = errors.New("the server could not save its machines first, " +
	"so the backup has them as they were last saved; its log says why")

// Backup writes the server's store, as it is after a checkpoint. If the checkpoint fails, it writes
// the store all the same, and then returns ErrBackupBehind.
func (c *Client) Backup(ctx context.Context, w io.Writer) error {
	c.transfer.Lock()
	defer c.transfer.Unlock()
	for offset := uint64(0); ; {
		reply, err := c.call(ctx, imxp.Backup, binary.LittleEndian.AppendUint64(nil, offset))
		if err != nil {
			return err
		}
		if len(reply) < 4 {
			return errBadReply
		}
		more := reply[0] != 0
		behind := reply[1] != 0
		data := reply[4:]
		if _, err := w.Write(data); err != nil {
			return err
		}
		if !more && behind {
			return ErrBackupBehind
		}
		if !more {
			return nil
		}
		offset += uint64(len(data))
	}
}

// Load finds an object by its uuid, and returns its id. If that is part of another
// object, or is a snapshot, the result is a copy and has a new uuid.
func (c *Client) Load(ctx context.Context, class imxp.ClassID, uuid imxp.UUID) (uint32, imxp.UUID, error) {
	reply, err := c.act(ctx, imxp.LoadObject, imxp.Load{Class: class, UUID: uint64(uuid)}.Append(nil), "load the object")
	if err != nil {
		return 0, 0, err
	}
	loaded, err := imxp.ParseLoad(imxp.Message{Payload: reply[4:]})
	return imxp.ObjectID(reply), imxp.UUID(loaded.UUID), err
}
