// Package store keeps Mayday's state in Redis: standalone, behind Sentinel, as a
// Cluster, or embedded in the process.
//
// Every key begins with "mayday:{N}:", where N is one of [Shards] hash tags, so one
// script can change a unit, its indexes and the audit together on any of them.
//
//	unit:ROOM     hash    a group's or pair's fields, its version, and its latest changes
//	legs          hash    leg ID to unit ID
//	active        hash    unit ID to its owner and Entry
//	owners        hash    replica to the number of units it owns
//	replicas      hash    replica to the end of its lease
//	marks         hash    replica to the number of its writes, by which it sees a loss
//	wake          hash    unit ID to an owner that has yet to see a change
//	audit:priority, audit:routine   streams of policy.Record
//	places, placed                  positions, and when each was reported
//	notify, subscriptions:USER      users' choices and dialogs
//	publications:USER               what each client has published and been shown of its affiliations
//	subscriptions-EVENT:USER, subscribers:EVENT   dialogs of other event packages, and who has any
//	bindings, bindings:*            in shard 0: SIP identity to MCPTT ID and clients, and the order of changes
//	issuers                         in shard 0: the public keys of the OpenID provider
//	clock, restored                 in shard 0: the time that the replicas share, and the mark of a restore
//	format, formats                 the format that units are written in, and the newest that each replica reads
package store
