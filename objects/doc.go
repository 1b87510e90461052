// Package objects is the registry: the parts from which a server's machines are made, their ids,
// and what is attached to what. To run a machine inside a program of your own, use package emulator.
//
// A machine is a bus with a memory, a CPU and devices attached to it. Every method
// is safe for concurrent use, reaches a running machine between its slices, and
// changes nothing if it is refused. Errors carry an imxp.Errno.
//
// With a store, a method that makes, deletes, attaches, detaches, starts, stops or restores succeeds
// only once that is durable. If the store fails, a new object is removed again. Any other change
// stays in effect, the error says so, and the next commit or checkpoint saves it.
package objects

// The registry is only the tree. Each other job is a type in a package below this one, which says
// in an interface what it needs of the tree. The tree_*.go files implement those interfaces.
//
//	checkpoint.Checkpointer  saves the tree in the store, and brings it back
//	reconcile.Reconciler     makes the machines agree with the configuration
//	migration.Mover          hands machines to other nodes of a cluster
//	serial.Network           carries words along cables
//	quota.Ledger             counts objects against limits
//
// Locks are taken in this order:
//
//  1. the checkpointer's, which is why Commit is called only once Registry.mu is released
//  2. Registry.mu
//  3. one machine's, or else the idle bus's
//  4. any one of those that guard no other: the ledger's, a cable's, the dirty set's
