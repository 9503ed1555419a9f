package store

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
)

// Version names one stored state of a unit. The zero value is that of a unit that is not stored.
type Version struct {
	// Origin is drawn when the unit is first stored, and token at each commit, so
	// two histories that part after a loss never have a version in common again.
	origin, token uint32
	count         uint64
	// malformed is the stored text, if it is no version. A commit can still name it, and so mends it.
	malformed string
}

// Next is a version to follow v.
func (v Version) Next() Version {
	if v.count == 0 {
		v.origin = rand.Uint32()
	}
	return Version{origin: v.origin, count: v.count + 1, token: rand.Uint32()}
}

// IsZero reports whether the unit is not stored.
func (v Version) IsZero() bool { return v == Version{} }

// MayFollow reports whether v can have come from earlier by further commits.
func (v Version) MayFollow(earlier Version) bool {
	return earlier.IsZero() || v.origin == earlier.origin && v.count > earlier.count
}

func (v Version) String() string {
	if v.count == 0 {
		return v.malformed
	}
	return strconv.FormatUint(uint64(v.origin), 10) + "-" + strconv.FormatUint(v.count, 10) + "-" + strconv.FormatUint(uint64(v.token), 10)
}

func versionOf(text string) Version {
	v, err := parseVersion(text)
	if err != nil || v.String() != text {
		return Version{malformed: text}
	}
	return v
}

func parseVersion(text string) (Version, error) {
	if text == "" {
		return Version{}, nil
	}
	if parts := strings.Split(text, "-"); len(parts) == 3 {
		origin, err1 := strconv.ParseUint(parts[0], 10, 32)
		count, err2 := strconv.ParseUint(parts[1], 10, 64)
		token, err3 := strconv.ParseUint(parts[2], 10, 32)
		if err1 == nil && err2 == nil && err3 == nil && count > 0 {
			return Version{origin: uint32(origin), count: count, token: uint32(token)}, nil
		}
	}
	return Version{}, fmt.Errorf("redis: stored version %q is malformed", text)
}
