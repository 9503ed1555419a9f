// Package evaluator answers the three questions of the policy.
//
// A decision has two parts. Stock OPA evaluates the site's rules, each by itself, so that
// one which fails or overruns takes no other with it (rules.go, evaluation.go, overrun.go).
// The built-in policy is then given their values, and runs as a plan (builtin.go). Together
// they give what stock OPA gives for the whole policy, which a property test holds them to.
package evaluator
