package server_test

import (
	"bytes"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/server"
	"github.com/isicpud/isicpud/internal/limits"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
	"github.com/isicpud/isicpud/sync"
)

var roles = []imxp.Role{imxp.RoleNone, imxp.RoleViewer, imxp.RoleOperator, imxp.RoleAdmin}

func secret(name string) string { return "the secret of the " + name }

// guarded has a token for each role, and an admin's for the machines called own*.
func guarded(t *testing.T) config.Config {
	c := st.Config(t)
	for _, role := range roles[1:] {
		c.Access.Tokens = append(c.Access.Tokens, config.Token{Name: string(role), Token: secret(string(role)), Role: role})
	}
	c.Access.Tokens = append(c.Access.Tokens, config.Token{Name: "tenant", Token: secret("tenant"), Role: imxp.RoleAdmin, Machines: []string{"own*"}})
	return c
}

func login(t *testing.T, s *st.Server, name string) *client.Client {
	options := client.Options{Token: secret(name)}
	if name == string(imxp.RoleNone) {
		options.Token = ""
	}
	return st.Dial(t, s.URL("tcp"), options)
}

// A trial is a request about a machine, and the least role that may make it.
type trial struct {
	least   imxp.Role
	code    imxp.Code
	payload []byte
	general bool // it names no object of the machine
}

func trials(t *testing.T, m imxp.Machine) []trial {
	viewer, operator, admin := imxp.RoleViewer, imxp.RoleOperator, imxp.RoleAdmin
	memory, lem, keyboard := st.Part(t, m, "memory"), st.Part(t, m, "lem"), st.Part(t, m, "keyboard")
	about := imxp.JSON(imxp.SnapshotRequest{Machine: m.Name, Name: "kept", As: m.Name + "-3"})
	all := []trial{
		{imxp.RoleNone, imxp.Login, nil, true},
		{viewer, imxp.GetObjects, nil, true},
		{viewer, imxp.GetClasses, nil, true},
		{viewer, imxp.GetHierarchy, nil, true},
		{viewer, imxp.SyncAll, nil, true},
		{viewer, imxp.ListMachines, imxp.JSON(imxp.MachineQuery{Machine: m.Name}), false},
		{viewer, imxp.GetChecksum, imxp.Uint32s(memory, 0, 2), false},
		{viewer, imxp.ObjectMessage, imxp.Uint32s(lem, imxp.Subscribe), false},
		{operator, imxp.ObjectMessage, imxp.Uint32s(keyboard, bus.EventKeyDown, 'a'), false},
		{operator, imxp.ChannelMessage, imxp.Uint32s(0, bus.EventSerial, 1), true},
		{operator, imxp.Stop, imxp.Uint32s(m.ID), false},
		{operator, imxp.Start, imxp.Uint32s(m.ID), false},
		{operator, imxp.CreateObject, imxp.Uint32s(uint32(imxp.ClassDisk)), true},
		{admin, imxp.CreateObject, imxp.Uint32s(classClock), true},
		{admin, imxp.LoadObject, imxp.Uint32s(classClock, 1, 0), true},
		{admin, imxp.LoadObjectICI, imxp.Uint32s(0, classClock, 1, 0), true},
		{admin, imxp.CreateMachine, imxp.JSON(imxp.MachineSpec{Name: m.Name + "-2", Program: []byte{0, 0}}), false},
		{viewer, imxp.ListSnapshots, about, false},
		{viewer, imxp.ExportSnapshot, about, false},
		{operator, imxp.SaveSnapshot, about, false},
		{operator, imxp.RestoreSnapshot, about, false},
		{admin, imxp.CloneSnapshot, about, false},
		{operator, imxp.DeleteSnapshot, about, false},
		{admin, imxp.Upload, imxp.Uint32s(0, 0), true},
		{operator, imxp.StartRecording, imxp.Uint32s(m.ID), false},
		{operator, imxp.FinishRecording, imxp.Uint32s(m.ID), false},
		{operator, imxp.DebugAttach, imxp.Uint32s(m.ID), false},
		{operator, imxp.DebugGetState, imxp.Uint32s(m.ID), false},
		{operator, imxp.DebugRun, imxp.Uint32s(m.ID), false},
		{operator, imxp.DebugPause, imxp.Uint32s(m.ID), false},
		{operator, imxp.DebugSetBreakpoints, imxp.Uint32s(m.ID), false},
		{operator, imxp.DebugForget, imxp.Uint32s(m.ID), false},
		{operator, imxp.DebugQuery, imxp.Uint32s(m.ID), false},
		{operator, imxp.DebugDetach, imxp.Uint32s(m.ID), true},
		{viewer, imxp.ListNodes, nil, true},
		{admin, imxp.Migrate, nil, true},
		{admin, imxp.Drain, nil, true},
		{admin, imxp.Backup, imxp.Uint32s(0, 0), true},
		{admin, imxp.Attach, imxp.Uint32s(m.ID, lem), false},
		{admin, imxp.AttachAt, imxp.Uint32s(m.ID, lem, 9, 0), false},
	}
	for code := imxp.MemoryDelta16; code <= imxp.Memory32; code++ {
		all = append(all, trial{operator, code, imxp.Uint32s(memory, 0, 0), false})
	}
	for kind := range imxp.Code(3) {
		all = append(all,
			trial{viewer, imxp.GetState + kind, imxp.Uint32s(lem, 0), false},
			trial{operator, imxp.State + kind, imxp.Uint32s(lem, 0), false},
			trial{operator, imxp.StateAt + kind, imxp.Uint32s(lem, 0, 0), false})
	}
	return append(all,
		trial{admin, imxp.Detach, imxp.Uint32s(m.ID, 1), false},
		trial{admin, imxp.DeleteObject, imxp.Uint32s(keyboard), false},
		trial{admin, imxp.DeleteMachine, imxp.Uint32s(m.ID), false})
}

func (tr trial) forbidden(t *testing.T, c *client.Client) bool {
	reply, err := c.Call(st.Context(t), imxp.Message{Code: tr.code, Payload: tr.payload})
	require.NoError(t, c.Err())
	withErrno := []imxp.Code{imxp.ObjectCreated, imxp.ObjectAttached, imxp.Started, imxp.Stopped, imxp.ObjectLoaded}
	if slices.Contains(withErrno, reply.Code) {
		err = imxp.Errno(imxp.ObjectID(reply.Payload))
	}
	return errors.Is(err, imxp.ErrNotAllowed)
}

func TestEveryMessageUnderEveryRole(t *testing.T) {
	t.Parallel()
	s := st.Start(t, guarded(t))
	admin, untried := login(t, s, "admin"), server.RoutedCodes()
	for rank, role := range roles {
		c := login(t, s, string(role))
		for _, tr := range trials(t, st.Create(t, admin, "for-"+string(role), st.Typewriter)) {
			require.Equal(t, rank < slices.Index(roles, tr.least), tr.forbidden(t, c), "%s as %s", tr.code, role)
			untried = slices.DeleteFunc(untried, func(code imxp.Code) bool { return code == tr.code })
		}
	}
	require.Empty(t, untried, "these messages need a trial")

	tenant := login(t, s, "tenant")
	wholeServer := []imxp.Code{imxp.Backup, imxp.ListNodes, imxp.Migrate, imxp.Drain, imxp.LoadObject, imxp.LoadObjectICI} // the uuid is not its own
	for _, name := range []string{"own", "other"} {
		for _, tr := range trials(t, st.Create(t, admin, name, st.Typewriter)) {
			require.Equal(t, name == "other" && !tr.general || slices.Contains(wholeServer, tr.code), tr.forbidden(t, tenant), "%s on %s", tr.code, name)
		}
	}
}

func TestLimitedSessionSeesOnlyItsOwn(t *testing.T) {
	t.Parallel()
	s, ctx := st.Start(t, guarded(t)), st.Context(t)
	admin := login(t, s, "admin")
	heard := make(chan uint32, 64)
	tenant := st.Dial(t, s.URL("tcp"), client.Options{Token: secret("tenant"), Notice: func(m imxp.Message) { heard <- imxp.ObjectID(m.Payload) }})
	must(tenant.SetOption(ctx, imxp.OptionNotices, 1))
	other, own := st.Create(t, admin, "other", st.Typewriter), st.Create(t, admin, "own", st.Typewriter)
	require.Equal(t, own.ID, <-heard)

	require.Equal(t, 1, must(tenant.Machines(ctx, imxp.MachineQuery{})).Total)
	require.Len(t, must(tenant.Objects(ctx)), 1+len(own.Parts))
	must(tenant.Call(ctx, imxp.Message{Code: imxp.SyncAll}))
	tenant.Mirror(func(m *sync.Mirror) {
		require.NotNil(t, m.State(st.Part(t, own, "lem")))
		require.Nil(t, m.State(st.Part(t, other, "lem")))
	})
}

func TestGuessingIsSlowedAndNoTokenIsLogged(t *testing.T) {
	t.Parallel()
	var log bytes.Buffer
	c := guarded(t)
	s := st.StartLogging(t, c, slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	login(t, s, "admin")
	var err error
	for guesses := 0; !errors.Is(err, imxp.ErrBusy); guesses++ {
		require.Less(t, guesses, 2*limits.Guesses)
		_, err = client.Dial(st.Context(t), s.URL("tcp"), client.Options{Token: secret("guesser")})
		require.Error(t, err)
	}
	s.Stop()
	require.Contains(t, log.String(), "wrong token")
	require.NotContains(t, log.String(), "secret")
}

func TestQUICNeedsTheRightPin(t *testing.T) {
	t.Parallel()
	c := st.Config(t)
	s := st.Start(t, c)
	address := "quic://" + s.Addresses.QUIC
	_, err := client.Dial(st.Context(t), address, client.Options{})
	require.ErrorContains(t, err, "pin the fingerprint")
	_, err = client.Dial(st.Context(t), address, client.Options{Pin: strings.Repeat("0", 64)})
	require.ErrorContains(t, err, "fingerprint")

	s.Stop()
	require.Equal(t, s.Addresses.Fingerprint, st.Start(t, c).Addresses.Fingerprint, "a restart keeps the certificate")
}
