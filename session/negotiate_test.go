package session_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
)

func TestAnOptionsDefaultDependsOnTheLink(t *testing.T) {
	for plain, want := range map[bool]string{
		true:  "0100 00000000 0300 32000000",
		false: "0100 1f000000 0300 32000000",
	} {
		near, far := sockets(t)
		w := serveLink(t, serverConfig(), near, session.NewStream(far, maxBytes, plain)).hello()
		require.Equal(t, unhex(want), w.ask(imxp.GetOptions, nil, imxp.OptionList))
	}
}

func TestSettingOptionsAnswersWithWhatTook(t *testing.T) {
	for _, c := range []struct{ name, asked, answer string }{
		{"in range", "0300 64000000", "0300 64000000"},
		{"too low", "0300 09000000", "0300 0a000000"},
		{"too high", "0300 ffffffff", "0300 e8030000"},
		{"unknown", "0900 05000000", "0900 00000000"},
		{"twice", "0300 64000000 0300 65000000", "0300 65000000 0300 65000000"},
		{"two", "0300 64000000 0100 04000000", "0300 64000000 0100 04000000"},
		{"none", "", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := serve(t, serverConfig()).hello()
			require.Equal(t, unhex(c.answer), w.ask(imxp.SetOptions, unhex(c.asked), imxp.OptionList))
			for _, setting := range must(imxp.ParseSettings(unhex(c.answer))) {
				require.Equal(t, setting.Value, w.session.Option(setting.Option, w.link))
			}
		})
	}
}

func TestOptionsChangedTellsOfEachChange(t *testing.T) {
	w := serve(t, serverConfig()).hello()
	for range 2 {
		changed := w.session.OptionsChanged()
		w.ask(imxp.GetOptions, nil, imxp.OptionList)
		require.False(t, closed(changed))
		w.ask(imxp.SetOptions, unhex("0300 64000000"), imxp.OptionList)
		require.True(t, closed(changed))
	}
}

func TestExtensionsAreOffUntilEnabled(t *testing.T) {
	w := serve(t, serverConfig()).hello()
	require.Equal(t, unhex("0100 0200 0500"), w.ask(imxp.GetExtensions, nil, imxp.ExtensionList))
	require.Empty(t, w.ask(imxp.GetActive, nil, imxp.ActiveList))
	require.False(t, w.session.Active(5))

	require.Equal(t, unhex("0500"), w.ask(imxp.EnableExtensions, unhex("0500 0500 0400"), imxp.ActiveList))
	require.True(t, w.session.Active(5))
	require.False(t, w.session.Active(4), "it is not offered")
	require.Equal(t, unhex("0100 0500"), w.ask(imxp.EnableExtensions, unhex("0100"), imxp.ActiveList))

	require.Equal(t, unhex("0100"), w.ask(imxp.DisableExtensions, unhex("0500 0200"), imxp.ActiveList))
	require.False(t, w.session.Active(5))
	require.Equal(t, unhex("0100"), w.ask(imxp.GetActive, nil, imxp.ActiveList))
}

func TestAListThatEndsInsideARecordChangesNothing(t *testing.T) {
	for _, c := range []struct {
		code       imxp.Code
		list       string
		recordSize int
	}{
		{imxp.SetOptions, "0300 64000000 0100 04000000", 6},
		{imxp.EnableExtensions, "0100 0200", 2},
	} {
		list := unhex(c.list)
		for length := range len(list) {
			if length%c.recordSize == 0 {
				continue
			}
			w := serve(t, serverConfig()).hello()
			status := must(imxp.ParseStatus(w.ask(c.code, list[:length], imxp.StatusReply)))
			require.Equal(t, imxp.ErrInvalid, status.Errno, "%s of %d bytes", c.code, length)
			require.EqualValues(t, 50, w.session.Option(3, w.link))
			require.False(t, w.session.Active(1))
		}
	}
}
