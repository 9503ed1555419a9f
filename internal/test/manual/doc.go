// Package manual holds tests that follow pages of docs/ word for word.
package manual
