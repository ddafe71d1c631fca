package weblog

import (
	"slices"
	"strings"
	"time"
)

// usualCloudFrontFields are the first columns of a file that has lost its header.
const usualCloudFrontFields = "date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs(Referer) cs(User-Agent) cs-uri-query"

// cloudFrontColumns has -1 for one that the file lacks.
type cloudFrontColumns struct {
	date, time, location, bytes, client, method, host, path, status, agent, query, rangeStart int
}

func columnsNamed(names []string) *cloudFrontColumns {
	at := func(name string) int {
		return slices.IndexFunc(names, func(given string) bool { return strings.EqualFold(given, name) })
	}
	return &cloudFrontColumns{
		date: at("date"), time: at("time"), location: at("x-edge-location"), bytes: at("sc-bytes"), client: at("c-ip"),
		method: at("cs-method"), host: at("cs(Host)"), path: at("cs-uri-stem"), status: at("sc-status"),
		agent: at("cs(User-Agent)"), query: at("cs-uri-query"), rangeStart: at("sc-range-start"),
	}
}

// last is the last column that is read.
func (c *cloudFrontColumns) last() int {
	return max(c.date, c.time, c.location, c.bytes, c.client, c.method, c.host, c.path, c.status, c.agent, c.query, c.rangeStart)
}

// parse reads a line of values between tabs. Its bytes include the response's head.
func (c *cloudFrontColumns) parse(line string) (e Entry, ok bool) {
	values := strings.Split(line, "\t")
	value := func(column int) string {
		if column < 0 || column >= len(values) || values[column] == "-" {
			return ""
		}
		return values[column]
	}
	e = Entry{
		Site: value(c.location), Client: value(c.client) + " " + value(c.agent), Method: value(c.method),
		Host: strings.ToLower(value(c.host)), Target: value(c.path), RangeStart: value(c.rangeStart),
		Whole: len(values) > 1+c.last(),
	}
	if query := value(c.query); query != "" {
		e.Target += "?" + query
	}
	var err error
	e.Time, err = time.Parse(time.DateTime, value(c.date)+" "+value(c.time))
	return e, err == nil && e.Target != "" && e.setOutcome(value(c.status), value(c.bytes))
}
