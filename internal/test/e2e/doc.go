// Package e2e holds the tests that run a whole deployment; see package site.
package e2e
