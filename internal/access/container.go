package access

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
	"sync/atomic"
)

const (
	// maxInstructions bounds a compiled pattern. That of a title has under 100.
	maxInstructions = 10_000
	// bytesPerInstruction is a generous size, with the tables that regexp may add.
	bytesPerInstruction = 256
	patternOverhead     = 1024
	// maxDirectory bounds the host and the path that a grant remembers.
	maxDirectory = 192
)

var errPatternTooLarge = errors.New("the pattern is too large")

// containerOf reads the claim cdniuc (RFC 9246 section 2.1.15).
func containerOf(claim string) (scope, *Denial) {
	if digest, ok := strings.CutPrefix(claim, "hash:sha-256;"); ok {
		return hashContainer(strings.TrimRight(digest, "=")), nil
	}
	source, ok := strings.CutPrefix(claim, "regex:")
	if !ok {
		return nil, deny(Claim, `the token's cdniuc must start with "regex:" or "hash:sha-256;"`)
	}
	if _, err := sizeOfPattern(source); err != nil {
		return nil, deny(Claim, "the token's cdniuc is not a regular expression, or is too large")
	}
	return &regexContainer{source: source}, nil
}

// hashContainer covers the one URL that has this digest.
type hashContainer string

func (h hashContainer) covers(r resource, path string, _ *Memory) bool {
	digest := sha256.Sum256([]byte(r.root() + path + r.query))
	return base64.RawURLEncoding.EncodeToString(digest[:]) == string(h)
}

// regexContainer covers the URLs that a regular expression matches whole. One that starts
// with a slash is matched from the path on.
type regexContainer struct {
	source string
	// whole is a directory that is known to be covered with all below it. It saves a viewer's
	// later requests the match, which is most of a check's cost.
	whole atomic.Pointer[directory]
}

type directory struct{ scheme, host, base, path string }

func (d *directory) holds(r resource, path string) bool {
	return d != nil && d.scheme == r.Scheme && d.host == r.Host && d.base == r.Base && strings.HasPrefix(path, d.path)
}

func (c *regexContainer) covers(r resource, path string, memory *Memory) bool {
	if c.whole.Load().holds(r, path) {
		return true
	}
	p := memory.compiled(c.source)
	if p == nil {
		return false
	}
	root := ""
	if !p.fromPath {
		root = r.root()
	}
	if !p.matches(root+path, r.query) {
		return false
	}
	for end := 1; p.openEnded && end <= min(len(path), maxDirectory-len(r.Host)); end++ {
		if path[end-1] == '/' && p.MatchString(root+path[:end]) {
			c.whole.Store(&directory{r.Scheme, strings.Clone(r.Host), r.Base, strings.Clone(path[:end])})
			break
		}
	}
	return true
}

func (p *pattern) matches(path, query string) bool {
	if query == "" {
		return p.MatchString(path)
	}
	// A viewer chooses the query, so it must not be able to stand in for a part of the path.
	if p.namesQuery {
		return p.MatchString(path + strings.ReplaceAll(query, "/", "%2F"))
	}
	return p.MatchString(path) && p.MatchString(path+query)
}

type pattern struct {
	*regexp.Regexp
	fromPath, namesQuery bool
	openEnded            bool // whatever it matches, it also matches with anything appended
}

func isOpenEnded(source string) bool {
	tree, err := syntax.Parse(source, syntax.Perl)
	if err != nil || tree.Op != syntax.OpConcat {
		return false
	}
	parts := tree.Sub
	if parts[len(parts)-1].Op == syntax.OpEndText {
		parts = parts[:len(parts)-1]
	}
	last := parts[len(parts)-1]
	return last.Op == syntax.OpStar && last.Sub[0].Op == syntax.OpAnyCharNotNL && !slices.ContainsFunc(parts, looksAhead)
}

func looksAhead(tree *syntax.Regexp) bool {
	assertions := []syntax.Op{syntax.OpEndText, syntax.OpEndLine, syntax.OpWordBoundary, syntax.OpNoWordBoundary}
	return slices.Contains(assertions, tree.Op) || slices.ContainsFunc(tree.Sub, looksAhead)
}

func sizeOfPattern(source string) (int, error) {
	tree, err := syntax.Parse(source, syntax.Perl)
	if err != nil {
		return 0, err
	}
	program, err := syntax.Compile(tree.Simplify())
	if err != nil {
		return 0, err
	}
	if len(program.Inst) > maxInstructions {
		return 0, errPatternTooLarge
	}
	size := patternOverhead + 2*len(source)
	for _, instruction := range program.Inst {
		size += bytesPerInstruction + 8*len(instruction.Rune)
	}
	return size, nil
}

// compiled is nil for a pattern that cannot be used.
func (m *Memory) compiled(source string) *pattern {
	if p, ok := m.patterns.Get(source); ok {
		return p
	}
	size, errSize := sizeOfPattern(source)
	whole, err := regexp.Compile("^(?:" + source + ")$")
	if errSize != nil || err != nil {
		return nil
	}
	p := &pattern{
		Regexp: whole, openEnded: isOpenEnded(source), fromPath: strings.HasPrefix(strings.TrimLeft(source, `^\`), "/"),
		namesQuery: strings.Contains(source, `\?`) || strings.Contains(source, "[?]"),
	}
	m.patterns.Put(strings.Clone(source), p, size)
	return p
}
