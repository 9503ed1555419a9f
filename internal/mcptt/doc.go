// Package mcptt holds the procedures of TS 24.379 and TS 24.380: the state of a group or
// private pair, the events that change it, and the work that follows. It does no I/O.
//
// A caller takes each event through these, in order:
//
//  1. [Unit.Step] applies it, and returns a verdict, effects and audit records.
//  2. [Unit.Change] encodes what changed, and the caller commits that with the records.
//  3. If the commit fails, [Unit.Rollback] undoes the step. Otherwise the caller answers,
//     performs the effects, starts the [Unit.Tasks] that are due, and calls [Unit.Settle].
//
// Each procedure has a file, and docs/conformance.md names the code of each clause.
// A clause cited without its specification is of TS 24.379 or, in floor*.go, of TS 24.380.
//
// # Glossary
//
// These words are not the standards' own.
//
//   - Unit: a group or a private pair, which is stored and stepped as one.
//   - Step: the transition that one event causes.
//   - Verdict: the answer to a SIP message, which the proxy carries out.
//   - Dress: the MCPTT headers and bodies that a verdict adds to the media server's message.
//   - Task: work that can be read off the stored state, and so survives a crash.
//   - Effect: work that is done once and not stored, such as a floor packet.
//   - Notice: the mcptt-info that members are sent about one topic: the state, or a user's alert.
//   - To stand: to be in progress or outstanding, said of an emergency, a peril or an alert.
//   - To prompt: to have the media server send a request in a dialog, to which the hook adds the notice.
//   - Owner: the replica that runs a unit's tasks, timers and floor.
package mcptt
