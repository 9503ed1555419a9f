// Package policy holds Mayday's rules: the state of a group or private pair,
// the events that change it, the work that follows, and the Rego evaluator that
// makes the choices an operator may want otherwise. The state machines do no I/O.
package policy
