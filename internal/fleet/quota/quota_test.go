package quota_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/limits"
)

func unlimited(string) quota.Allowance { return quota.Allowance{} }

func TestEachLimitAdmitsExactlyItself(t *testing.T) {
	for cause, most := range map[string]quota.Cost{
		"the server has its limit of 3 objects":  {Objects: 3},
		"past its limit of 1000 cycles a second": {Hz: 1000},
		"are at their limit of 256 GiB":          {Bytes: limits.StorageBytes},
	} {
		ledger := quota.NewLedger(quota.Allowance{Objects: 3, CycleRate: 1000}, unlimited)
		var first, second quota.Charge
		require.NoError(t, ledger.Set(&first, most))

		least := quota.Cost{Objects: 1, Hz: 1, Bytes: 1}
		err := ledger.Set(&second, least)
		require.ErrorIs(t, err, imxp.ErrNoMemory)
		require.ErrorContains(t, err, cause)
		require.Equal(t, most, ledger.Total(), "a refusal counts nothing")

		ledger.Release(&first)
		require.NoError(t, ledger.Set(&second, least))
		require.Equal(t, least, ledger.Total())
	}
}

func TestATokenPaysOnlyForWhatItMade(t *testing.T) {
	ledger := quota.NewLedger(quota.Allowance{}, func(string) quota.Allowance { return quota.Allowance{Objects: 1} })
	one := quota.Cost{Objects: 1}
	for _, maker := range []string{"guild", "rivals", "", ""} {
		require.NoError(t, ledger.Set(&quota.Charge{Maker: maker}, one))
	}
	require.ErrorContains(t, ledger.Set(&quota.Charge{Maker: "guild"}, one), `the token "guild" has its limit`)
}

func TestWhatIsOverALimitCanBeLoadedAndCanShrink(t *testing.T) {
	ledger := quota.NewLedger(quota.Allowance{CycleRate: 1000}, unlimited)
	charge := quota.Charge{Exempt: true}
	require.NoError(t, ledger.Set(&charge, quota.Cost{Hz: 5000}))

	charge.Exempt = false
	require.NoError(t, ledger.Set(&charge, quota.Cost{Hz: 4000}))
	require.ErrorIs(t, ledger.Set(&charge, quota.Cost{Hz: 4001}), imxp.ErrNoMemory)
	require.EqualValues(t, 4000, ledger.Total().Hz)
}

func TestMediaFilesRunOut(t *testing.T) {
	ledger := quota.NewLedger(quota.Allowance{}, unlimited)
	for range limits.MediaFiles {
		require.NoError(t, ledger.AddMediaFile())
	}
	require.ErrorIs(t, ledger.AddMediaFile(), imxp.ErrNoMemory)
}
