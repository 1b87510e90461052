package fasticue_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/emulation/fasticue"
	"github.com/isicpud/isicpud/internal/limits"
)

func TestABadLineCostsOnlyItself(t *testing.T) {
	bad := []string{"0 Z |", "80000000 Z |", "-1 Z |", "zz", "5 X | x", "5 L|x", "5 L |x", "5 Z | x", "5 L | \xff", "5 L | " + strings.Repeat("x", 2*limits.FrameBytes)}
	r := fasticue.NewReader(strings.NewReader(strings.Join(bad, "\r\n\r\n007F L |  a | b \n") + "\r\n007F L |  a | b "))
	for _, line := range bad {
		f, err := r.Read()
		require.ErrorIs(t, err, fasticue.ErrMalformed, "%.20s", line)
		require.Equal(t, line[0] == '5', f.Number == 5)
		f, err = r.Read()
		require.NoError(t, err)
		require.Equal(t, fasticue.Frame{ID: fasticue.ID{Number: 0x7f, Digits: "007F"}, Type: fasticue.Line, Data: " a | b "}, f)
	}
	_, err := r.Read()
	require.ErrorIs(t, err, io.EOF)
}

func FuzzLines(f *testing.F) {
	f.Add("02 Q | EXEC FastICUE/1.0\r\n02 H | Params-Count :1\r\n02 H | Param-Value-0:a b\r\n02 Z |\r\n")
	f.Add("1 R | FastICUE/1.0 202 Accepted\n1 L | \n7fffffff B | AA==\n1 Z | ")
	f.Fuzz(func(t *testing.T, text string) {
		hostile := fasticue.Frame{ID: fasticue.NewID(1), Type: fasticue.Line, Data: text}.Append(nil)
		_, err := fasticue.Parse(strings.TrimSuffix(string(hostile), "\r\n"))
		require.NoError(t, err, "any data makes one frame")

		var request fasticue.Request
		for r := fasticue.NewReader(strings.NewReader(text)); ; {
			frame, err := r.Read()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				require.ErrorIs(t, err, fasticue.ErrMalformed)
				continue
			}
			again, err := fasticue.Parse(strings.TrimSuffix(string(frame.Append(nil)), "\r\n"))
			require.NoError(t, err)
			require.Equal(t, frame, again)
			_ = request.Add(frame)
		}
		params, _ := request.Params()
		require.LessOrEqual(t, len(params), len(request.Headers))
	})
}
