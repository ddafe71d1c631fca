package weblog

import (
	"strings"
	"time"
)

// parseCombined reads `CLIENT - USER [TIME] "REQUEST" STATUS BYTES "REFERER" "AGENT"`. Apache's
// virtual host may come first, and anything may follow the bytes.
func parseCombined(line string) (e Entry, ok bool) {
	before, rest, ok := strings.Cut(line, `] "`)
	opening := strings.LastIndex(before, " [")
	if !ok || opening < 0 {
		return e, false
	}
	who := strings.Fields(before[:opening])
	if e.Time, ok = parseTime(before[opening+2:]); !ok || len(who) < 3 {
		return e, false
	}
	e.Client = who[len(who)-3]
	if len(who) == 4 && !strings.HasSuffix(who[0], ",") { // else it is a list of forwarders
		e.Host = strings.ToLower(who[0])
	}
	request, rest, ok := cutQuoted(rest)
	if !ok {
		return e, false
	}
	if parts := strings.Fields(request); len(parts) >= 2 { // else it was no HTTP, and is logged as such
		e.Method = parts[0]
		e.setURL(parts[1])
	}
	status, rest, _ := strings.Cut(strings.TrimLeft(rest, " "), " ")
	bytes, rest, _ := strings.Cut(rest, " ")
	if _, agent, hasAgent := strings.Cut(rest, `" "`); hasAgent {
		agent, _, e.Whole = cutQuoted(agent)
		e.Client += " " + agent
	} else {
		e.Whole = rest != "" && rest[0] != '"' // a quote begins the referer, which the agent would follow
	}
	return e, e.setOutcome(status, bytes)
}

func parseTime(text string) (time.Time, bool) {
	for _, layout := range [...]string{"02/Jan/2006:15:04:05 -0700", time.RFC3339} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

// cutQuoted reads up to the closing quote. Apache writes one within the text as \".
func cutQuoted(text string) (quoted, rest string, closed bool) {
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return text[:i], text[i+1:], true
		}
	}
	return text, "", false
}
