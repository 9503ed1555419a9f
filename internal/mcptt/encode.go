package mcptt

import gojson "github.com/goccy/go-json"

// Encode gives the stored form of a record: the bytes of encoding/json, for less work. A test holds
// each stored type to that. Reading is left to encoding/json.
func Encode[T any](record *T) ([]byte, error) { return gojson.Marshal(record) }
