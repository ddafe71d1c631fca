package access

import "ravencache/internal/bounded"

const (
	grantMemory   = 32 << 20
	patternMemory = 16 << 20
	// grantOverhead is what a grant and its entry take, apart from their texts.
	grantOverhead = 512 + maxDirectory
)

// Memory holds the tokens that were verified last, and their compiled patterns, which
// all the viewers of a title share.
type Memory struct {
	grants   *bounded.Table[grantKey, *grant]
	patterns *bounded.Table[string, *pattern]
}

type grantKey struct {
	gate  *Gate
	token string
}

// NewMemory makes an empty one. It never takes more than 48 MiB.
func NewMemory() *Memory {
	return &Memory{bounded.New[grantKey, *grant](grantMemory), bounded.New[string, *pattern](patternMemory)}
}
