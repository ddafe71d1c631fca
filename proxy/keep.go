package proxy

import (
	"bytes"
	"errors"
	"io"
	"time"

	"ravencache/cluster"
	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/memo"
	"ravencache/proxy/internal/peerproto"
	"ravencache/raven"
	"ravencache/segcache"
)

const noLifetime = "the origin gave it no lifetime and no validator, or no length"

// The reasons for which a response is not even offered to the disk.
var (
	errLiveManifest = errors.New("a live manifest is held only in RAM")
	errBelowTheTop  = errors.New(`the policy "highest" keeps only the top rung`)
)

// decline notes why r's object was not stored, for Explain.
func (c *cache) decline(r *request, why string) { c.declined.Set(memo.Subject{Key: r.key}, why) }

func worthKeeping(head *segcache.Head) bool {
	usable := head.Lifetime > 0 || !head.NeverStale && head.WhileRevalidate+head.IfError > 0
	return !head.Incomplete && (usable || httpcache.CanValidate(head.Header))
}

func withSize(head *segcache.Head, size int64) *segcache.Head {
	whole := *head
	whole.Size = size
	return &whole
}

// keepFetched offers what this node fetched or made to its disk. What the disk does
// not take stays in RAM if it is about to be wanted.
func (c *cache) keepFetched(r *request, head *segcache.Head) fill.Keep {
	return func(size int64, body io.WriterTo) {
		head := withSize(head, size)
		if !worthKeeping(head) {
			c.decline(r, noLifetime)
			return
		}
		if r.ladder != nil && head.Variant != "" {
			c.segmentVariants.Add(head.Variant, struct{}{})
		}
		c.noteExample(r, head)
		if r.weight > 0 && r.ladder != nil {
			c.policy.Boost(time.Now(), r.ladder, r.weight)
		}
		err := c.put(r, head, body)
		if err == nil {
			c.declined.Remove(memo.Subject{Key: r.key})
			return
		}
		c.decline(r, err.Error())
		wantedSoon := head.Manifest || r.isLive() || r.purpose != peerproto.ForViewer && r.purpose != peerproto.ForWarming
		if errors.Is(err, segcache.ErrNoDisk) || wantedSoon && !errors.Is(err, segcache.ErrPurged) {
			c.hold(head, body)
		}
	}
}

func (c *cache) put(r *request, head *segcache.Head, body io.WriterTo) error {
	switch {
	case head.Live:
		return errLiveManifest
	case r.belowTheTop():
		return errBelowTheTop
	}
	return c.store.Put(head, body, r.item(head), r.listedAt(head))
}

// keepCopy keeps a second copy of what a peer sent: a replica on disk if the policy
// wants one, and in RAM what every viewer of the moment needs.
func (c *cache) keepCopy(r *request, head *segcache.Head) fill.Keep {
	return func(size int64, body io.WriterTo) {
		head := withSize(head, size)
		if c.wantsReplica(r, head) {
			item := r.item(head)
			item.Replica = true
			if c.store.Put(head, body, item, r.listedAt(head)) == nil {
				return
			}
		}
		if r.wantsCopyInRAM(head) {
			c.hold(head, body)
		}
	}
}

// wantsCopy reports that keepCopy would try to keep a response.
func (c *cache) wantsCopy(r *request, head *segcache.Head) bool {
	return r.wantsCopyInRAM(head) || c.wantsReplica(r, head)
}

func (r *request) mayKeepCopy(head *segcache.Head) bool {
	return worthKeeping(head) && (r.Cluster.ReplicaShare > 0 || head.Manifest) && r.asker == nil
}

func (c *cache) wantsReplica(r *request, head *segcache.Head) bool {
	return r.mayKeepCopy(head) && !r.isLive() && !head.Live && !r.belowTheTop() && c.policy.WantsReplica(time.Now(), r.demand(head.ID()))
}

func (r *request) wantsCopyInRAM(head *segcache.Head) bool {
	return r.mayKeepCopy(head) && (r.isLive() || head.Manifest || r.identified && r.segment.Init)
}

func (c *cache) hold(head *segcache.Head, body io.WriterTo) {
	if !c.store.CanHold(head.Size) {
		return
	}
	whole := bytes.NewBuffer(make([]byte, 0, head.Size))
	if _, err := body.WriteTo(whole); err == nil {
		c.store.Hold(head, whole.Bytes())
	}
}

// listedAt is the place whose home is told of a copy. Each node keeps its own manifests,
// so none of them is a replica of another.
func (r *request) listedAt(head *segcache.Head) uint64 {
	if head.Manifest {
		return cluster.Nowhere
	}
	return r.place(blockOf(head))
}

// belowTheTop reports a rung that the policy "highest" does not keep.
func (r *request) belowTheTop() bool {
	return r.Cache.Policy == string(raven.Highest) && r.Engine != nil && r.ladder != nil && r.ladder.Transratable &&
		!r.segment.Init && r.segment.Rung < len(r.ladder.Rungs)-1
}

// item describes a response to the policy.
func (r *request) item(head *segcache.Head) raven.Item {
	if r.ladder == nil {
		return r.itemInFile(head)
	}
	if head.IsBlock() {
		return raven.Item{}
	}
	d := r.demand(0)
	return raven.Item{Ladder: r.ladder.ID, Segment: d.Segment, Rung: uint8(d.Rung), Made: head.SourceKey != ""}
}
