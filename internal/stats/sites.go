package stats

import "sync/atomic"

// SiteAnswers are the totals of what one site's clients were sent.
type SiteAnswers struct {
	ByClass    [6]uint64 // requests, by the first digit of the status
	Bytes      uint64
	ErrorBytes uint64 // of Bytes, with a status of 400 or more
}

func (s *SiteAnswers) count(e *Event) {
	s.ByClass[min(e.Status/100, 5)]++
	if s.Bytes += uint64(e.Bytes); e.Status >= 400 {
		s.ErrorBytes += uint64(e.Bytes)
	}
}

func (s *SiteAnswers) add(other *SiteAnswers) {
	s.Bytes, s.ErrorBytes = s.Bytes+other.Bytes, s.ErrorBytes+other.ErrorBytes
	for i, count := range other.ByClass {
		s.ByClass[i] += count
	}
}

// Requests is the site's total.
func (s SiteAnswers) Requests() uint64 { return sum(s.ByClass[:]) }

func sum(counts []uint64) (n uint64) {
	for _, count := range counts {
		n += count
	}
	return n
}

// SiteFetches count what came from one site's origins. They outlast a reload.
type SiteFetches struct {
	Bytes       atomic.Uint64
	Uncacheable atomic.Uint64 // good responses that served one request alone

	why atomic.Pointer[string]
}

// NoteUncacheable counts a response, and keeps the reason for the operator.
func (f *SiteFetches) NoteUncacheable(why string) {
	f.Uncacheable.Add(1)
	f.why.Store(&why)
}

// WhyUncacheable is the latest reason.
func (f *SiteFetches) WhyUncacheable() string {
	if why := f.why.Load(); why != nil {
		return *why
	}
	return ""
}

// FetchesOf finds a site's counters by its name.
func (c *Counters) FetchesOf(site string) *SiteFetches {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fetches == nil {
		c.fetches = map[string]*SiteFetches{}
	}
	if c.fetches[site] == nil {
		c.fetches[site] = new(SiteFetches)
	}
	return c.fetches[site]
}
