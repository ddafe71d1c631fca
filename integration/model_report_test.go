package integration

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

// storyLength is how many of a resource's last events a report shows.
const storyLength = 24

func (m *modelRun) clock(at time.Time) string { return fmt.Sprintf("%.4f", at.Sub(m.began).Seconds()) }

// story tells what happened to the resource up to the end of an exchange.
func (o modelOracle) story(faulty *viewerExchange) string {
	type event struct {
		at   time.Time
		text string
	}
	var events []event
	for i, at := range o.changes {
		events = append(events, event{at, fmt.Sprint("version ", i+1)})
	}
	for _, a := range o.answers {
		text := fmt.Sprintf("  origin for #%d: %d %s%s; asked with %s", a.cause(), a.status, a.label, a.outage, o.fieldsOfNote(a.request))
		events = append(events, event{a.at, text})
	}
	for _, e := range o.exchanges {
		if e.resource == o.resource && e != faulty {
			events = append(events, event{e.sent, o.describe(e)})
		}
	}
	events = slices.DeleteFunc(events, func(e event) bool { return e.at.After(faulty.ended) })
	slices.SortFunc(events, func(a, b event) int { return a.at.Compare(b.at) })

	var text strings.Builder
	fmt.Fprintf(&text, "%s %s\nresponse fields: %v\nafter:\n", o.clock(faulty.sent), o.describe(faulty), faulty.reply.Header)
	for _, e := range events[max(0, len(events)-storyLength):] {
		fmt.Fprintln(&text, o.clock(e.at), e.text)
	}
	return text.String()
}

func (o modelOracle) describe(e *viewerExchange) string {
	protocol := "HTTP/1.1"
	if e.entrance.isHTTP2 {
		protocol = "HTTP/2"
	}
	text := fmt.Sprintf("#%d %s at %s by %s with %s => at %s: %d %s (%s)", e.number, e.method, e.entrance.node.Name, protocol,
		o.fieldsOfNote(e.header), o.clock(e.ended), e.reply.Status, e.reply.Header.Get(labelField), e.reply.Header.Get("Cache-Status"))
	if e.reply.Err != nil {
		text += fmt.Sprintf(" aborted after %d bytes: %v", len(e.reply.Body), e.reply.Err)
	}
	return text
}

// fieldsOfNote leaves out what this resource does not look at.
func (o modelOracle) fieldsOfNote(request http.Header) []string {
	always := []string{"Range", "Cache-Control", "Connection", "Cookie", "Authorization", tokenField, "X-Forwarded-Proto", o.resource.vary}
	var fields []string
	for _, name := range slices.Sorted(maps.Keys(request)) {
		mattersToCoding := name == "Accept-Encoding" && (o.resource.gzipped || o.resource.isManifest)
		if slices.Contains(always, name) || strings.HasPrefix(name, "If-") || mattersToCoding || o.resource.echoesForwarding {
			fields = append(fields, name+": "+request.Get(name)+";")
		}
	}
	return fields
}

func (k outageKind) String() string {
	return [...]string{noOutage: "", answers503: " (503 instead)", dropsConnections: " (dropped)", cutsBodies: " (cut)"}[k]
}
