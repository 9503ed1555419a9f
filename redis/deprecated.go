package redis

import (
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// These names were released before the store moved to internal/store, where they are documented.
// They keep working, and no name is added here.

// Deprecated: this belongs to the server's own use of the store.
type Beat = store.Beat

// Deprecated: this belongs to the server's own use of the store.
const IdleLife = store.IdleLife

// Deprecated: this belongs to the server's own use of the store.
type Commit = store.Commit

// Deprecated: this belongs to the server's own use of the store.
type Outcome = store.Outcome

// Deprecated: this belongs to the server's own use of the store.
type Entry = store.Entry

// Deprecated: this belongs to the server's own use of the store.
func EntryOf(u *mcptt.Unit) Entry { return store.EntryOf(u) }

// Deprecated: this belongs to the server's own use of the store.
const Shards = store.Shards

// Deprecated: this belongs to the server's own use of the store.
func Shard(id string) int { return store.Shard(id) }

// Deprecated: this belongs to the server's own use of the store.
type Subscription = store.Subscription

// Deprecated: this belongs to the server's own use of the store.
const MaxSubscriptionLife = store.MaxSubscriptionLife

// Deprecated: this belongs to the server's own use of the store.
type Survey = store.Survey

// Deprecated: this belongs to the server's own use of the store.
type Master = store.Master

// Deprecated: this belongs to the server's own use of the store.
type Version = store.Version
