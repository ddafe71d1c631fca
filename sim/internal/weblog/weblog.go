// Package weblog reads the lines of other servers' access logs.
package weblog

import (
	"strconv"
	"strings"
	"time"
)

// Entry is one request.
type Entry struct {
	Time   time.Time
	Site   string // the edge location, where the log names one
	Client string // the address, and the player's name where it is logged
	Method string
	Host   string // empty where it is not logged
	Target string
	Status int
	Bytes  int64
	// RangeStart is empty unless the log says where a 206 began.
	RangeStart string
	// Whole says that the line goes on past the fields above, so none of them was cut short.
	Whole bool
}

// The names of the forms.
const (
	Combined   = "nginx, Apache or Varnish (combined or common)"
	Squid      = "Squid (native)"
	CloudFront = "CloudFront (standard)"
)

// Parser reads the lines of one file. The zero value is ready.
type Parser struct{ columns *cloudFrontColumns }

// IsComment reports a line that holds no request. It must see those, since one may name the columns.
func (p *Parser) IsComment(line string) bool {
	if names, ok := strings.CutPrefix(line, "#Fields:"); ok {
		p.columns = columnsNamed(strings.Fields(names))
	}
	return strings.TrimSpace(line) == "" || line[0] == '#'
}

// Parse gives an empty form for a line that it does not understand.
func (p *Parser) Parse(line string) (e Entry, form string) {
	if e, ok := parseCombined(line); ok {
		return e, Combined
	}
	if e, ok := parseSquid(line); ok {
		return e, Squid
	}
	if p.columns == nil {
		p.columns = columnsNamed(strings.Fields(usualCloudFrontFields))
	}
	if e, ok := p.columns.parse(line); ok {
		return e, CloudFront
	}
	return Entry{}, ""
}

// setURL takes a path, or a whole URL as proxies log it.
func (e *Entry) setURL(url string) {
	e.Target = url
	if _, rest, isWhole := strings.Cut(url, "://"); isWhole && url[0] != '/' {
		host, path, _ := strings.Cut(rest, "/")
		e.Host, e.Target = strings.ToLower(host), "/"+path
	}
}

// setOutcome takes "-" for no bytes.
func (e *Entry) setOutcome(status, bytes string) (ok bool) {
	code, badStatus := strconv.ParseUint(status, 10, 16)
	if bytes == "-" {
		bytes = "0"
	}
	size, badSize := strconv.ParseUint(bytes, 10, 62)
	e.Status, e.Bytes = int(code), int64(size)
	return badStatus == nil && badSize == nil && len(status) == 3
}
