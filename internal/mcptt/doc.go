// Package mcptt holds the procedures of TS 24.379 and TS 24.380: the state of a group or
// private pair, the events that change it, and the work that follows. It does no I/O.
package mcptt
