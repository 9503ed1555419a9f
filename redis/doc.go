// Package redis connects to the store of a Mayday deployment, and reads its audit.
package redis
