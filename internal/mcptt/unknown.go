package mcptt

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"
)

// A later release may add keys to a record within one format. While both run, this one has to
// write those keys back as it found them.

// decodeRecord reports whether the record has keys that T lacks.
func decodeRecord[T any](text string, into *T) (unknown bool, err error) {
	strict := json.NewDecoder(strings.NewReader(text))
	strict.DisallowUnknownFields()
	if strict.Decode(into) == nil && strict.InputOffset() == int64(len(text)) {
		return false, nil
	}
	*into = *new(T)
	err = json.Unmarshal([]byte(text), into)
	return err == nil, err
}

// encodeRecord encodes a record with the unknown keys of its stored form, which is nil if it had none.
func encodeRecord[T any](record *T, stored []byte) ([]byte, error) {
	next, err := Encode(record)
	if err != nil || stored == nil {
		return next, err
	}
	var earlier T
	if err := json.Unmarshal(stored, &earlier); err != nil {
		return nil, err
	}
	known, err := json.Marshal(&earlier)
	if err != nil || bytes.Equal(known, next) {
		return stored, err
	}
	return json.Marshal(withUnknown(jsonTree(stored), jsonTree(known), jsonTree(next)))
}

// jsonTree takes text that is known to be JSON, and keeps its numbers exact.
func jsonTree(text []byte) (tree any) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	_ = decoder.Decode(&tree)
	return tree
}

// withUnknown adds to next what stored has beyond known. What was inside an object that has
// gone goes with it. An entry of a list has no name, so it keeps its keys while it is unchanged.
func withUnknown(stored, known, next any) any {
	switch next := next.(type) {
	case map[string]any:
		storedObject, _ := stored.(map[string]any)
		knownObject, _ := known.(map[string]any)
		for key, value := range storedObject {
			knownValue, isKnown := knownObject[key]
			if nextValue, kept := next[key]; kept {
				next[key] = withUnknown(value, knownValue, nextValue)
			} else if !isKnown {
				next[key] = value
			}
		}
	case []any:
		storedList, _ := stored.([]any)
		knownList, _ := known.([]any)
		for i := range next {
			for j := range min(len(storedList), len(knownList)) {
				if reflect.DeepEqual(next[i], knownList[j]) {
					next[i] = storedList[j]
					break
				}
			}
		}
	}
	return next
}

// singleton is the stored form of Head or of Floor.
type singleton struct {
	// settled is the record when the open change began, and encoded as last computed.
	settled, encoded []byte
	hasUnknown       bool
}

func decodeSingleton[T any](s *singleton, text string, into *T) error {
	var record T
	unknown, err := decodeRecord(text, &record)
	if err == nil {
		*into, *s = record, singleton{settled: []byte(text), encoded: []byte(text), hasUnknown: unknown}
	}
	return err
}

func encodeSingleton[T any](s *singleton, name string, record *T, all bool, into *Change) error {
	var stored []byte
	if s.hasUnknown {
		stored = s.settled
	}
	encoded, err := encodeRecord(record, stored)
	if err != nil {
		return err
	}
	if s.encoded = encoded; all || !bytes.Equal(encoded, s.settled) {
		into.Set = append(into.Set, Field{name, encoded})
	}
	return nil
}

// unknownFields holds the fields whose names this release does not know, for when it writes the unit whole.
type unknownFields map[string]string

func (f *unknownFields) decode(name, value string) error {
	switch {
	case value == "":
		delete(*f, name)
	case *f == nil:
		*f = unknownFields{name: value}
	default:
		(*f)[name] = value
	}
	return nil
}
