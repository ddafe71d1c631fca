package httpcache

import (
	"strings"

	"golang.org/x/net/http/httpguts"
)

// directive is token [ "=" ( token / quoted-string ) ] (RFC 9111 section 5.2).
type directive struct {
	name, argument string
	hasArgument    bool
}

func parseCacheControl(lines []string) Directives {
	var d Directives
	for _, line := range lines {
		for {
			if line = strings.TrimLeft(line, ", \t"); line == "" {
				break
			}
			if next, rest, ok := cutDirective(line); ok {
				d.apply(next)
				line = rest
			} else {
				line = d.applyMalformed(line)
			}
		}
	}
	return d
}

// apply keeps the first of repeated numbers.
func (d *Directives) apply(next directive) {
	if next.hasArgument {
		d.restrictLoosely(next.name)
	} else if restriction := d.restriction(next.name); restriction != nil {
		*restriction = true
	}
	if flag := d.flag(next.name); flag != nil && !next.hasArgument {
		*flag = true
	}
	if delta := d.delta(next.name); delta != nil && !delta.Set {
		*delta = Delta{Span: seconds(next.argument), Set: true}
		if next.name == "max-stale" && !next.hasArgument {
			delta.Span = maxDelta
		}
	}
}

// applyMalformed obeys whatever a broken member forbids, lets it allow nothing,
// and returns what follows it. After a stray quote nobody can say where that is.
func (d *Directives) applyMalformed(line string) (rest string) {
	member, rest, _ := strings.Cut(line, ",")
	if strings.Contains(member, `"`) {
		member, rest = line, ""
	}
	member = strings.ToLower(member)
	if name, _ := cutToken(member); d.delta(name) != nil {
		d.apply(directive{name: name, hasArgument: true})
	}
	for word := range strings.FieldsFuncSeq(member, func(c rune) bool { return !httpguts.IsTokenRune(c) }) {
		d.restrictLoosely(word)
	}
	return rest
}

func cutDirective(text string) (next directive, rest string, ok bool) {
	next.name, rest = cutToken(text)
	next.name, ok = strings.ToLower(next.name), next.name != ""
	if rest, next.hasArgument = strings.CutPrefix(rest, "="); ok && next.hasArgument {
		next.argument, rest, ok = cutArgument(rest)
	}
	rest = strings.TrimLeft(rest, " \t")
	return next, rest, ok && (rest == "" || rest[0] == ',')
}

func cutToken(text string) (token, rest string) {
	end := 0
	for end < len(text) && httpguts.IsTokenRune(rune(text[end])) {
		end++
	}
	return text[:end], text[end:]
}

func cutArgument(text string) (argument, rest string, ok bool) {
	if !strings.HasPrefix(text, `"`) {
		argument, rest = cutToken(text)
		return argument, rest, argument != ""
	}
	var unquoted []byte
	for i := 1; i < len(text); i++ {
		if text[i] == '"' {
			return string(unquoted), text[i+1:], true
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		unquoted = append(unquoted, text[i])
	}
	return "", "", false
}
