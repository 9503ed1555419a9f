package redis

import "mcptt.example/mayday/internal/store"

// Config says which Redis to use, and how.
type Config = store.Config

// Store is a connection to Redis. It is safe for concurrent use.
type Store = store.Store

// Open checks the configuration. It does not wait for Redis.
func Open(cfg Config) (*Store, error) { return store.Open(cfg) }

// AuditQuery selects audit records. Its zero value selects all.
type AuditQuery = store.AuditQuery

// AuditCursor is a place in each audit stream. Its zero value starts at their ends.
type AuditCursor = store.AuditCursor
