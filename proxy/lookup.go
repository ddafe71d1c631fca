package proxy

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/internal/wire"
	"ravencache/segcache"
)

// varyOf lists the request fields that a response depends on. Accept-Encoding
// is the node's own choice, so it never does. An allowed origin other than "*"
// may be an echo, even where Vary does not say so.
func varyOf(r *request, response http.Header) []string {
	var names []string
	for name := range httpcache.Members(response["Vary"]) {
		if name = http.CanonicalHeaderKey(name); name != "Accept-Encoding" {
			names = append(names, name)
		}
	}
	allowed := response.Get(allowOrigin)
	withheld := allowed == "" && len(r.field("Origin")) > 0 && r.site.Traits.Load().CORS == site.CORSPresent
	if withheld || allowed != "" && allowed != "*" {
		names = append(names, "Origin")
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// variant is the secondary key of RFC 9111 section 4.1, and the block.
func (r *request) variant(vary []string, block int64) string {
	if len(vary) == 0 && block == wholeObject {
		return ""
	}
	var v strings.Builder
	for _, name := range vary {
		v.WriteString(name)
		if values := r.field(name); len(values) > 0 {
			value := strings.Join(values, ", ")
			if name == "Cookie" || name == "Authorization" { // not to lie on disk
				sum := sha256.Sum256([]byte(value))
				value = hex.EncodeToString(sum[:])
			}
			v.WriteByte(':')
			v.WriteString(value)
		}
		v.WriteByte('\n')
	}
	if block != wholeObject {
		v.WriteString(strconv.FormatInt(block, 10) + "+" + strconv.FormatInt(int64(r.Cache.BlockSize), 10))
	}
	return v.String()
}

// varyIn recovers the names from a variant.
func varyIn(variant string) (names []string) {
	for line := range strings.Lines(variant) {
		if field, isField := strings.CutSuffix(line, "\n"); isField {
			name, _, _ := strings.Cut(field, ":")
			names = append(names, name)
		}
	}
	return names
}

// ids lists every number under which an answer to r may be stored.
func (r *request) ids(block int64) []uint64 {
	ids := []uint64{segcache.ID(r.key, r.variant(nil, block))}
	for _, vary := range r.site.Traits.Load().Varies {
		ids = append(ids, segcache.ID(r.key, r.variant(vary, block)))
	}
	return ids
}

func blockOf(head *segcache.Head) int64 {
	if head.IsBlock() {
		return head.Offset
	}
	return wholeObject
}

// suits reports whether a response that is keyed for r may be given to it. One
// that was fetched without Origin says nothing of what a browser may read.
func (r *request) suits(head *segcache.Head) bool {
	return head.SawOrigin || len(r.field("Origin")) == 0 || len(head.Header[allowOrigin]) > 0 ||
		r.site.Traits.Load().CORS == site.CORSAbsent
}

// found is the outcome of a lookup; Object is nil on a miss.
type found struct {
	*segcache.Object
	fresh, fromDisk bool
}

// lookup finds the whole object or else the block. Without a fresh one it
// returns a stale one.
func (p *Proxy) lookup(r *request, block int64, now time.Time) (best found) {
	varies := r.site.Traits.Load().Varies
	for _, part := range [...]int64{wholeObject, max(block, 0)} {
		for i := -1; i < len(varies); i++ {
			var vary []string
			if i >= 0 {
				vary = varies[i]
			}
			o, fromDisk := p.store.Get(r.key, r.variant(vary, part))
			switch {
			case o == nil || !r.suits(o.Head):
			case o.Fetched.Before(r.notBefore):
				p.store.Drop(o)
			case o.Satisfies(now, &r.asked):
				return found{o, true, fromDisk}
			case best.Object == nil || o.Born.After(best.Born):
				best = found{o, false, fromDisk}
			}
		}
	}
	return best
}

func traitsNote(s *site.Site) string { return "traits-" + s.Name }

func (p *Proxy) learnTraits(s *site.Site, more site.Known) {
	if !s.Traits.Learn(more) {
		return
	}
	var w wire.Writer
	s.Traits.Load().Encode(&w)
	if err := p.store.Notes().Save(traitsNote(s), w); err != nil {
		p.log.Debug("a site's traits were not saved", zap.Error(err))
	}
}

func (p *Proxy) restoreTraits(s *site.Site) {
	if data, err := p.store.Notes().Load(traitsNote(s)); err == nil {
		s.Traits.Learn(site.DecodeKnown(wire.NewReader(data)))
	}
}

// fieldsIn is a variant without its block.
func fieldsIn(variant string) string { return variant[:strings.LastIndexByte(variant, '\n')+1] }
