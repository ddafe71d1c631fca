package mpd

import "strings"

// urlCounts says how many titles name each cache key.
type urlCounts map[string]int

func (c urlCounts) count(keys []string, by int) {
	for _, key := range keys {
		if c[key] += by; c[key] == 0 {
			delete(c, key)
		}
	}
}

// has allows for parameters that a player has appended.
func (c urlCounts) has(cacheKey string) bool {
	path, _ := cutQuery(cacheKey)
	for range maxExtraParams {
		if c[cacheKey] > 0 {
			return true
		}
		if len(cacheKey) == len(path) {
			return false
		}
		cacheKey = cacheKey[:max(strings.LastIndexByte(cacheKey, '&'), len(path))]
	}
	return c[path] > 0
}
