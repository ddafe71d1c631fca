package node

import (
	"slices"
	"sync"
	"time"

	"ravencache/cluster"
	"ravencache/internal/health"
	"ravencache/internal/origin"
	"ravencache/rni"
)

// mishaps are the failures of settings that a node goes on without.
type mishaps struct {
	mu    sync.Mutex
	facts health.SettingsFacts
}

func (m *mishaps) change(edit func(*health.SettingsFacts)) health.SettingsFacts {
	m.mu.Lock()
	defer m.mu.Unlock()
	edit(&m.facts)
	return m.facts
}

// NoteFailedReload lists a problem until a reload succeeds.
func (n *Node) NoteFailedReload(cause error) {
	n.mishaps.change(func(f *health.SettingsFacts) { f.ReloadError = cause.Error() })
}

// Problems says what is wrong now. It is empty when all is well.
func (n *Node) Problems() []health.Problem {
	s, disk := n.settings.Load(), n.store.Stats()
	facts := health.Facts{
		Now: time.Now(), Sites: n.siteFacts(), OutOfReach: n.proxy.OriginTrouble() != nil, Cluster: n.clusterFacts(),
		Disk:     health.DiskFacts{Dir: s.Cache.Dir, Stalled: disk.DiskStalled, Failing: disk.DiskFailing},
		Settings: n.mishaps.change(func(*health.SettingsFacts) {}),
	}
	if s.Transrate.CPUBudget == 0 {
		facts.Settings.FFmpegError = ""
	}
	if radio := n.poller.Status(); slices.Contains([]string{rni.StateDown, rni.StateStale, rni.StateNonsense}, radio.State) {
		facts.Settings.RadioState, facts.Settings.RadioLastError = radio.State, radio.LastError
	}
	for _, c := range *n.certificates.Load() {
		facts.Certificates = append(facts.Certificates, health.CertificateFacts{File: c.file, NotBefore: c.Leaf.NotBefore, NotAfter: c.Leaf.NotAfter})
	}
	return health.Assess(facts)
}

func (n *Node) siteFacts() (all []health.SiteFacts) {
	now := n.siteTotals(n.counters.Answers())
	lately, longer := n.history.sitesSince(now, recentSamples), n.history.sitesSince(now, longerSamples)
	for _, s := range n.settings.Load().Table.Sites() {
		facts := health.SiteFacts{
			Label: s.Label(), Requests: lately[s.Name].Requests, Errors: lately[s.Name].Errors,
			LongerRequests: longer[s.Name].Requests, Uncacheable: longer[s.Name].Uncacheable, WhyUncacheable: s.Fetches.WhyUncacheable(),
		}
		for _, o := range s.OriginHealth() {
			facts.Origins = append(facts.Origins, health.OriginFacts{URL: o.URL, Failing: o.State == origin.StateFailing, Error: o.Error})
		}
		all = append(all, facts)
	}
	return all
}

func (n *Node) clusterFacts() health.ClusterFacts {
	troubles, peers, name := n.cluster.Troubles(), n.cluster.Peers(), n.settings.Load().Name
	facts := health.ClusterFacts{Absent: n.absent(), OtherSites: troubles.OtherSites, WrongSecret: troubles.WrongSecret, Unjoined: troubles.Unjoined}
	for _, p := range peers {
		if p.Avoided() {
			facts.Avoided = append(facts.Avoided, p.Name)
		}
	}
	facts.Isolated = !n.purges.HeardFromPeer() && len(facts.Absent)+len(facts.Avoided) > 0
	facts.NameTaken = len(peers) == 0 && slices.ContainsFunc(n.cluster.Namesakes(), func(other cluster.Namesake) bool { return other.Name == name })
	return facts
}
