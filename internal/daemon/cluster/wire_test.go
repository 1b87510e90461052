package cluster

import (
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	"github.com/isicpud/isicpud/objects"
)

// The formats in this file are released: a change to one breaks a cluster that has older nodes.

func TestTheFieldsOfCallsKeepTheirNames(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		message any
		want    string
	}{
		{
			message: reply[uint32]{Result: 1},
			want:    `{"Result": 1, "Error": null}`,
		},
		{
			message: reply[bool]{Error: &imxp.Error{Errno: 5, Why: "full"}},
			want:    `{"Result": false, "Error": {"Errno": 5, "Why": "full"}}`,
		},
		{
			message: imxp.Member{Name: "a", Machines: 1, CycleRate: 2, Down: true, Draining: true, Full: true},
			want:    `{"name": "a", "machines": 1, "cycle_rate": 2, "down": true, "draining": true, "full": true}`,
		},
		{
			message: handover{UUID: 1, Class: 2, Sequence: 3},
			want:    `{"UUID": 1, "Class": 2, "Sequence": 3}`,
		},
		{
			message: handover{Stay: 4},
			want:    `{"UUID": 0, "Class": 0, "Sequence": 0, "Stay": 4}`,
		},
		{
			message: proposal{UUID: 1, Definition: 2, UnderWay: 3},
			want:    `{"UUID": 1, "Definition": 2, "UnderWay": 3}`,
		},
		{
			message: surrenderRequest{UUID: 1, To: 2},
			want:    `{"UUID": 1, "To": 2}`,
		},
		{
			message: giveRequest{ID: 1, To: 2},
			want:    `[1, 2]`,
		},
		{
			message: tunnelRequest{Token: "t", Subject: "s", Grant: imxp.Grant{Role: imxp.RoleViewer, Machines: []string{"m"}}, From: 1},
			want:    `{"Token": "t", "Subject": "s", "Grant": {"role": "viewer", "machines": ["m"]}, "From": 1}`,
		},
		{
			message: describeRequest{Token: "t", ID: 1},
			want:    `{"Token": "t", "ID": 1}`,
		},
		{
			message: objects.Info{ID: 1},
			want: `{"ID": 1, "UUID": 0, "Class": 0, "Owner": "", "Up": 0, "Point": 0, ` +
				`"Machine": 0, "MachineName": "", "Memory": 0, "Ports": 0, "Moving": false}`,
		},
		{
			message: observation{Exists: true, State: []byte{1}, MemoryID: 2, Regions: []bus.Region{{Start: 3, Words: 1}}, Words: []byte{4, 5}},
			want:    `{"Exists": true, "State": h'01', "MemoryID": 2, "Regions": [{"Start": 3, "Words": 1}], "Words": h'0405'}`,
		},
		{
			message: cableEnds{Near: serial.Plug{UUID: 1, Port: 2}, Far: serial.Plug{UUID: 3, Port: -1}},
			want:    `{"Near": {"UUID": 1, "Port": 2}, "Far": {"UUID": 3, "Port": -1}}`,
		},
		{
			message: delivery{To: serial.Plug{UUID: 1, Port: 2}, Kind: 3, Words: []uint16{4}},
			want:    `{"To": {"UUID": 1, "Port": 2}, "Kind": 3, "Words": [4]}`,
		},
	} {
		data, err := cbor.Marshal(c.message)
		require.NoError(t, err)
		got, err := cbor.Diagnose(data)
		require.NoError(t, err)
		assert.Equal(t, c.want, got)
	}
}

func TestMethodsKeepTheirSubjects(t *testing.T) {
	t.Parallel()
	n, _ := running(t, "a", natstest.Start(t, 1)[0].URL())
	const names = "describe-node adopt give surrender agree tunnel describe has observe plug unplug deliver"
	for name := range strings.FieldsSeq(names) {
		// An empty request is refused before it reaches the handler.
		m, err := n.stream.Conn().RequestWithContext(t.Context(), "isicpud.call.1."+name, nil)
		require.NoError(t, err, name)
		var refusal reply[any]
		require.NoError(t, cbor.Unmarshal(m.Data, &refusal), name)
		assert.NotNil(t, refusal.Error, name)
	}
}

func jetStream(t *testing.T, n *Node) jetstream.Stream {
	js, err := jetstream.New(n.stream.Conn())
	require.NoError(t, err)
	opened, err := js.Stream(t.Context(), "isicpud")
	require.NoError(t, err)
	return opened
}

func TestRecordsKeepTheirSubjectsAndFields(t *testing.T) {
	t.Parallel()
	n := joined(t, "a", natstest.Start(t, 1)[0].URL())
	sector := store.Entry{Key: store.Key{Kind: store.Sectors, UUID: 0xab, Index: 17}, Value: []byte("words")}
	require.NoError(t, n.Put(sector))
	require.NoError(t, n.lease.Load().take(0xcd, claim{Root: true, Name: "m", In: 7}))
	_, err := n.Reserve(t.Context(), "m2")
	require.NoError(t, err)

	for subject, want := range map[string]string{
		"own.node.1":                  `{"name":"a","machines":0,"cycle_rate":0,"draining":true,"owner":{"number":1,"life":1}}`,
		"own.claim.00000000000000ab":  `{"owner":{"number":1,"life":1},"disk":true}`,
		"own.claim.00000000000000cd":  `{"owner":{"number":1,"life":1},"root":true,"name":"m","in":7}`,
		"sectors.00000000000000ab.17": string(sector.Seal()),
		"name.db805eb4c75210a1":       "a",
	} {
		m, err := jetStream(t, n).GetLastMsgForSubject(t.Context(), "isicpud.kept."+subject)
		require.NoError(t, err, subject)
		assert.Equal(t, want, string(m.Data), subject)
	}
}
