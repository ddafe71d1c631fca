package integration

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// The oracle judges each exchange after the run, by three questions:
//
//  1. Is the response's representation one that this viewer may have? (representationFor)
//  2. Did the origin give it out recently enough, on terms that allow this use? (groundsFor)
//  3. Is the message a true rendering of it? (model_message_test.go)
//
// Ages are counted from the origin's answer to the sending of the request. That is the
// least that the node can have reckoned, so a slow machine cannot make a false alarm.

const (
	// fetchGrace is how long a fetch may outlast the request that began it.
	fetchGrace = time.Second
	// slowOrigin is how long a node waits before it treats the origin as lost.
	slowOrigin = 2 * time.Second
)

// grounds say why a response was allowed.
type grounds string

const (
	noGrounds       grounds = ""
	fetchedForIt    grounds = "fetched"
	stillFresh      grounds = "fresh"
	waitedTogether  grounds = "shared while waiting"
	staleByConsent  grounds = "stale by consent"
	staleInOutage   grounds = "stale in an outage"
	failedForReason grounds = "excused failure"
)

// modelOracle judges the exchanges of one resource.
type modelOracle struct {
	*modelRun
	resourceHistory
}

func (o modelOracle) judge(e *viewerExchange) (grounds, error) {
	label, labelled := labelOf(e.reply.Header)
	if !labelled {
		return failedForReason, o.checkFailure(e)
	}
	given, err := o.representationFor(e, label)
	if err != nil {
		return noGrounds, err
	}
	if err := o.checkNotRetired(e, label); err != nil {
		return noGrounds, err
	}
	allowed := o.groundsFor(e, given)
	if allowed == noGrounds {
		return noGrounds, errors.New("no answer of the origin allows this use")
	}
	if e.reply.Err != nil && !o.metOutage(e) && !o.mayMeetNewBlocks(e, label.version) {
		return noGrounds, errors.New("aborted with no outage and no change")
	}
	return allowed, o.checkMessage(e, given)
}

// checkFailure judges a response that carries nothing of the resource.
func (o modelOracle) checkFailure(e *viewerExchange) error {
	switch status := e.reply.Status; {
	case status == http.StatusGatewayTimeout && e.asks.onlyIfCached:
		return nil
	case status == 0 && o.mayMeetNewBlocks(e, 0): // aborted before the head had left
		return nil
	case status != 0 && status < http.StatusBadGateway:
		return errors.New("a response that is not the origin's")
	case !o.metOutage(e):
		return errors.New("a failure with no outage")
	}
	return nil
}

// endToEndFields is the request as the origin would get it from a proxy with no cache.
func (e *viewerExchange) endToEndFields() http.Header {
	fields := e.header.Clone()
	for name := range strings.SplitSeq(e.header.Get("Connection"), ", ") {
		fields.Del(name)
	}
	return fields
}

func (o modelOracle) representationFor(e *viewerExchange, label contentLabel) (representation, error) {
	fields := e.endToEndFields()
	if o.resource.viewerField != "" {
		// With no Vary, it is for groundsFor to say whether another viewer's copy may be used.
		fields.Set(o.resource.viewerField, label.viewer)
	}
	candidates := []http.Header{fields}
	if o.resource.echoesForwarding {
		// A node may withhold what it does not key by.
		withheld := http.Header{"X-Forwarded-Proto": fields["X-Forwarded-Proto"]}
		candidates = append(candidates, withheld)
		if !o.wasFetchedFor(e, label) {
			candidates = append(candidates, http.Header{})
		}
	}
	for _, candidate := range candidates {
		if given := o.resource.represent(label.version, candidate, o.origin.url); given.label == label {
			return given, nil
		}
	}
	return representation{}, errors.New("another viewer's variant")
}

func (o modelOracle) wasFetchedFor(e *viewerExchange, label contentLabel) bool {
	return slices.ContainsFunc(o.answers, func(a originAnswer) bool { return a.cause() == e.number && a.label == label })
}

func (o modelOracle) checkNotRetired(e *viewerExchange, label contentLabel) error {
	for _, r := range o.retirements {
		if r.path == label.path && r.done.Before(e.sent) && label.version < r.version {
			return fmt.Errorf("an old version after a purge or an unsafe method: %s, done at %s", r.how, o.clock(r.done))
		}
	}
	return nil
}

// groundsFor returns the best grounds that any answer of the origin gives.
func (o modelOracle) groundsFor(e *viewerExchange, given representation) grounds {
	var found []grounds
	for _, answer := range o.answers {
		arrived := answer.outage == noOutage || answer.outage == cutsBodies
		if arrived && answer.label == given.label && answer.at.Before(e.ended) {
			found = append(found, o.groundsIn(answer, e, given))
		}
	}
	for _, best := range []grounds{fetchedForIt, stillFresh, waitedTogether, staleByConsent, staleInOutage} {
		if slices.Contains(found, best) {
			return best
		}
	}
	return noGrounds
}

// groundsIn applies RFC 9111 sections 3 and 4 to one answer.
func (o modelOracle) groundsIn(answer originAnswer, e *viewerExchange, given representation) grounds {
	if answer.cause() == e.number {
		if given.label.viewer != e.endToEndFields().Get(o.resource.viewerField) {
			return noGrounds
		}
		return fetchedForIt
	}
	policy, age := o.resource.policyFor(given), e.sent.Sub(answer.at)
	isPublic := !hasCredentials(answer.request) || policy.authorizedToo
	switch {
	case policy.neverShared, policy.alwaysValidate:
		return noGrounds
	case !isPublic && (answer.request.Get("Authorization") != "" || policy.guessed):
		return noGrounds
	}

	isFresh := policy.lifetime > 0 && age < policy.lifetime
	suitsViewer := age+e.asks.minFresh < policy.lifetime && (!e.asks.limitsAge || age <= e.asks.maxAge)
	waited := o.waitedFor(answer, e)
	switch {
	case isFresh && (suitsViewer || waited || o.metOutage(e)):
		return stillFresh
	case !isPublic || policy.neverStale:
		return noGrounds
	case waited && given.status == http.StatusOK && !hasCredentials(e.endToEndFields()):
		return waitedTogether
	case given.status != http.StatusOK && policy.text == "": // it could not be stored
		return noGrounds
	}
	tolerance := max(e.asks.maxStale, policy.staleWhileRevalidate)
	switch {
	case tolerance > 0 && age <= policy.lifetime+tolerance:
		return staleByConsent
	case o.metOutage(e):
		return staleInOutage
	}
	return noGrounds
}

func hasCredentials(request http.Header) bool {
	return request.Get("Cookie") != "" || request.Get("Authorization") != "" || request.Get(tokenField) != ""
}

// causeEnded is when the request that caused an answer was over.
func (o modelOracle) causeEnded(answer originAnswer) time.Time {
	if number := answer.cause(); number > 0 && o.exchanges[number-1].ended.After(answer.at) {
		return o.exchanges[number-1].ended
	}
	return answer.at
}

// waitedFor reports that the answer can have been on its way when e arrived.
func (o modelOracle) waitedFor(answer originAnswer, e *viewerExchange) bool {
	until := o.causeEnded(answer)
	if e.wasCollapsed() {
		until = until.Add(fetchGrace)
	}
	return e.sent.Before(until)
}

func (e *viewerExchange) wasCollapsed() bool {
	return strings.Contains(e.reply.Header.Get("Cache-Status"), "collapsed")
}

// metOutage reports that e can have waited for a fetch that failed.
func (o modelOracle) metOutage(e *viewerExchange) bool {
	if e.reply.Err == nil && e.ended.Sub(e.sent) > slowOrigin {
		return true
	}
	return slices.ContainsFunc(o.answers, func(a originAnswer) bool {
		failed := a.outage != noOutage || a.status >= http.StatusInternalServerError
		return failed && a.at.Before(e.ended) && e.sent.Before(o.causeEnded(a).Add(fetchGrace))
	})
}

// mayMeetNewBlocks reports a file of several blocks that has changed since a version.
func (o modelOracle) mayMeetNewBlocks(e *viewerExchange, version int) bool {
	return o.resource.sizes != nil && version < len(o.changes) && o.changes[version].Before(e.ended)
}
