// Package engine runs the pure state machines of package mcptt against the world.
//
// Each unit (a group or a private pair) has an actor, which takes its jobs in batches from
// queues in the order of their urgency (queue.go).
// A batch always goes through these stages, in this order (batch.go):
//
//  1. Step: the events change the unit in memory.
//  2. Commit: the change is written if the stored version still matches. If not, the unit is
//     rolled back, catches up with the store, and the batch starts again.
//  3. Finish: the jobs are answered, the effects run, and the tasks that are due start.
//
// The owner answers the floor and ordinary call set-up before their commit, which trails (early.go).
//
// Any replica may step a unit. The one that owns it runs its tasks, timers and floor, and holds
// a lease for that (lease.go). While Redis is away, a batch is journalled in memory in place of
// its commit (journal.go), and written back later (writeback.go). syncstate.go names the ways in
// which the unit in memory can then differ from the stored one.
//
// No event holds up another for long: a slow decision gives way (policy.go), a panic fails its own
// job (fault.go), and an unreadable record is set aside (damage.go). Package internal/test/sim tests
// all this on a fake clock, so no code here may hold a mutex while time passes, or draw random numbers.
package engine
