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

// settingFaults are the failures of settings that a node goes on without.
type settingFaults struct {
	mu    sync.Mutex
	facts health.SettingsFacts
}

func (s *settingFaults) change(edit func(*health.SettingsFacts)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	edit(&s.facts)
}

func (s *settingFaults) present() health.SettingsFacts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.facts
}

// NoteFailedReload lists a problem until a reload succeeds.
func (n *Node) NoteFailedReload(cause error) {
	n.faults.change(func(f *health.SettingsFacts) { f.ReloadError = cause.Error() })
}

// Problems says what is wrong now. It is empty when all is well.
func (n *Node) Problems() []health.Problem {
	s, disk := n.settings.Load(), n.store.Stats()
	facts := health.Facts{
		Now: time.Now(), Sites: n.siteFacts(), OutOfReach: n.proxy.OriginTrouble() != nil, Cluster: n.clusterFacts(),
		Disk:     health.DiskFacts{Dir: s.Cache.Dir, Stalled: disk.DiskStalled, Failing: disk.DiskFailing},
		Settings: n.faults.present(),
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
	troubles, peers, s := n.cluster.Troubles(), n.cluster.Peers(), n.settings.Load()
	facts := health.ClusterFacts{Absent: n.purges.Absent(), OtherSites: troubles.OtherSites, WrongSecret: troubles.WrongSecret, Unjoined: troubles.Unjoined}
	for _, p := range peers {
		if p.Avoided() {
			facts.Avoided = append(facts.Avoided, p.Name)
		}
	}
	for _, heard := range n.recentNews() {
		if heard.blockSize != 0 && heard.blockSize != int64(s.Cache.BlockSize) {
			facts.OtherBlockSize = append(facts.OtherBlockSize, heard.from)
		}
	}
	slices.Sort(facts.OtherBlockSize)
	facts.Isolated = !n.purges.HeardFromPeer() && len(facts.Absent)+len(facts.Avoided) > 0
	facts.NameTaken = len(peers) == 0 && slices.ContainsFunc(n.cluster.Namesakes(), func(other cluster.Namesake) bool { return other.Name == s.Name })
	return facts
}
