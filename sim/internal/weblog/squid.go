package weblog

import (
	"strconv"
	"strings"
	"time"
)

// parseSquid reads `SECONDS.MILLIS TOOK CLIENT RESULT/STATUS BYTES METHOD URL ...`. Its bytes
// include the response's head.
func parseSquid(line string) (e Entry, ok bool) {
	const stamp, client, result, bytes, method, url = 0, 2, 3, 4, 5, 6
	fields := strings.Fields(line)
	if len(fields) <= url {
		return e, false
	}
	seconds, fraction, _ := strings.Cut(fields[stamp], ".")
	millis, err := strconv.ParseUint(seconds+(fraction + "000")[:3], 10, 62)
	_, status, hasStatus := strings.Cut(fields[result], "/")
	e = Entry{Time: time.UnixMilli(int64(millis)), Client: fields[client], Method: fields[method], Whole: len(fields) > url+1}
	e.setURL(fields[url])
	return e, err == nil && hasStatus && e.setOutcome(status, fields[bytes])
}
