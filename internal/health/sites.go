package health

import "fmt"

// A share of a site's recent requests is a problem from these on.
const (
	fewestErrors      = 5
	errorShare        = 0.05
	fewestUncacheable = 10
	uncacheableShare  = 0.25
)

// SiteFacts describe one site.
type SiteFacts struct {
	Label   string // as the operator knows it
	Origins []OriginFacts
	// Of the requests of the last half minute, Errors got a 5xx.
	Requests, Errors uint64
	// Of those of the last five minutes, Uncacheable were fetched for one viewer alone.
	LongerRequests, Uncacheable uint64
	WhyUncacheable              string // the latest reason
}

// OriginFacts describe one of a site's servers.
type OriginFacts struct {
	URL     string
	Failing bool
	Error   string
}

func (s SiteFacts) problems(outOfReach bool) []Problem {
	problems := s.originProblems(outOfReach)
	explained := len(problems) > 0 && problems[0].Severity == Critical
	if !explained && s.Errors >= fewestErrors && share(s.Errors, s.Requests) >= errorShare {
		problems = append(problems, Problem{
			Kind: Errors, Severity: Critical,
			Cause:  fmt.Sprintf("%.0f%% of the recent requests for %s got a server error (5xx)", 100*share(s.Errors, s.Requests), s.Label),
			Remedy: "Run `ravencache tail --status 5xx` to see which, and try those URLs at the origin.",
		})
	}
	if uncacheable := share(s.Uncacheable, s.LongerRequests); s.Uncacheable >= fewestUncacheable && uncacheable >= uncacheableShare {
		problems = append(problems, Problem{
			Kind: Uncacheable, Severity: Warning,
			Cause:  fmt.Sprintf("%.0f%% of the recent requests for %s cannot be cached: %s", 100*uncacheable, s.Label, s.WhyUncacheable),
			Remedy: "Have the origin mark its media as public, or set strip_cookies, keep_cookies or force_segment_ttl for the site. `ravencache why URL` explains one URL.",
		})
	}
	return problems
}

func share(part, whole uint64) float64 { return min(float64(part)/float64(max(whole, 1)), 1) }

func (s SiteFacts) originProblems(outOfReach bool) (problems []Problem) {
	for _, o := range s.Origins {
		if o.Failing {
			problems = append(problems, Problem{
				Kind: Origin, Severity: Warning, Cause: fmt.Sprintf("the origin %s is failing: %s", o.URL, o.Error),
				Remedy: "Try the origin from this host: its name, the route, its certificate. The site's other origins take its requests meanwhile.",
			})
		}
	}
	if len(problems) < len(s.Origins) {
		return problems
	}
	for i := range problems {
		p := &problems[i]
		p.Severity = Critical
		p.Remedy = "Try the origin from this host: its name, the route, its certificate. Meanwhile viewers get errors for what no node has."
		if outOfReach {
			p.Degraded = "this node's latest requests to the origin have failed"
		}
	}
	return problems
}
