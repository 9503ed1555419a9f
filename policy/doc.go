// Package policy holds the Rego evaluator that makes the choices an operator may want
// otherwise, with its inputs and its decisions.
package policy
