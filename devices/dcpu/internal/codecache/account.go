package codecache

import "sync/atomic"

// Work is priced in the cycles that the handlers could have run in its time. So no clock is read,
// and the prices hold on a faster or slower host.
const (
	jobCost         = 100_000 // for the pages and the goroutine of any translation
	instructionCost = 1000
	wordCost        = 4 // of memory, up to the end of the code

	// glanceCost is for a translation that is turned down at once.
	glanceCost = 64
	// crowdingSurcharge multiplies the price of a translation that pushed out one in use. When more
	// code is hot than fits, taking turns in the cache would otherwise cost more than it gains.
	crowdingSurcharge = 16
)

const (
	// coldPerCredit is how many cycles the handlers must run to pay for one of translating.
	coldPerCredit = 4
	// mostSavings bounds a burst of translating.
	mostSavings = 4 << 20
)

// Cost is the price of translating some instructions, which end at some extent.
func Cost(instructions, extent int) int {
	return jobCost + instructionCost*instructions + wordCost*extent
}

// An Account rations translating among all machines, to a share of what cold code costs them.
type Account struct {
	balance atomic.Int64
}

// Earn is for cycles that ran on the handlers.
func (a *Account) Earn(cold int) {
	if a.balance.Load() < mostSavings {
		a.balance.Add(int64(min(cold/coldPerCredit, mostSavings)))
	}
}

// Reserve pays for work that is about to start, unless the account is in debt.
func (a *Account) Reserve(cost int) bool {
	if a.balance.Load() < 0 {
		return false
	}
	a.Charge(cost)
	return true
}

// Charge pays for work, even by going into debt.
func (a *Account) Charge(cost int) { a.balance.Add(-int64(cost)) }
