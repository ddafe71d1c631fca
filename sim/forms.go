package sim

import (
	"fmt"
	"regexp"
	"strings"

	"ravencache/sim/internal/weblog"
)

// The forms that package weblog does not name.
const (
	formCSV    = "CSV trace"
	formOwnLog = "ravencache's access log"
	formEmpty  = "empty"
)

var (
	errUnknownForm = fmt.Errorf("this is of no known form. sim reads, plain or gzipped: logs of %s, of %s and of %s; %s; a %s with the header %s; and DASH or HLS manifests",
		weblog.Combined, weblog.Squid, weblog.CloudFront, formOwnLog, formCSV, csvHeader)

	// csvColumn finds one of two names as a whole cell, since a log's URLs may hold them too.
	csvColumn = regexp.MustCompile(`(?im)(^|[,;\t|])\W*(time[\W_]*ms|kbps)\W*([,;\t|]|$)`)
)

func isCSV(start []byte) bool { return csvColumn.Match(start) }

// isLog looks for one line of a known log. Other servers' JSON and W3C logs have none.
func isLog(start []byte) bool {
	var p weblog.Parser
	for line := range strings.Lines(string(start)) {
		line = trimLine(line)
		switch {
		case p.IsComment(line):
			if strings.Contains(line, "x-edge-location") { // CloudFront's header, perhaps without requests
				return true
			}
		case isOwnLine(line):
			if strings.Contains(line, `"status"`) && (strings.Contains(line, `"node"`) || strings.Contains(line, `"object"`)) {
				return true
			}
		default:
			if _, form := p.Parse(line); form != "" {
				return true
			}
		}
	}
	return false
}

func isOwnLine(line string) bool { return strings.HasPrefix(line, "{") }

// trimLine also drops a byte-order mark, which each of several joined files may have.
func trimLine(line string) string { return strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")) }
