package integration

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	bb "ravencache/internal/blackbox"
)

// viewer is one stay at one node.
type viewer struct {
	*soak
	random     *rand.Rand
	node, rung int
	flawless   bool // every response came whole
}

// viewerKinds has those twice that are the most common.
func viewerKinds() []func(*viewer) {
	return []func(*viewer){
		(*viewer).watchLive, (*viewer).switchDown, (*viewer).readRange, (*viewer).readNews, (*viewer).watchShow,
		(*viewer).watchFilm, (*viewer).watchFilm, (*viewer).watchFilm,
	}
}

func (s *soak) visit(kind func(*viewer), random *rand.Rand) (flawless bool) {
	v := &viewer{soak: s, random: random, node: random.IntN(len(s.urls)), rung: 400 + 800*random.IntN(2), flawless: true}
	kind(v)
	return v.flawless
}

func (v *viewer) watchLive() {
	v.get("/live/m.mpd", nil)
	v.getWhole("/live" + segment(v.rung, int(time.Since(time.Unix(1e9, 0))/(2*time.Second))))
}

func (v *viewer) switchDown() {
	dir, n := fmt.Sprint("/real", v.random.IntN(500)), 1+v.random.IntN(12)
	v.get(dir+"/manifest.mpd", nil)
	for _, height := range []int{360, 180} {
		v.get(dir+segment(height, n), func(bb.Reply) []byte { return readFile(v.t, v.media, segment(height, n)) })
	}
}

func (v *viewer) readRange() {
	target, first := fmt.Sprintf("/file/%d.mp4", v.random.IntN(8)), v.random.IntN(500_000)
	v.get(target, func(r bb.Reply) []byte {
		if r.Status == http.StatusOK && r.Err != nil { // the failing origin ignores ranges, and a node may relay that
			return soakContent(target, 0)
		}
		return soakContent(target, 0)[first:][:200_000]
	}, fmt.Sprintf("Range: bytes=%d-%d", first, first+199_999))
}

func (v *viewer) watchFilm() {
	dir := fmt.Sprint("/film", int(v.random.ExpFloat64()*8))
	v.get(dir+"/m.mpd", nil)
	for n := 1; n <= 20 && v.random.IntN(12) > 0; n++ {
		v.getWhole(dir + segment(v.rung, n))
	}
}

func (v *viewer) readNews() {
	v.getWhole(fmt.Sprintf("/news%d/%d.jpg", v.random.IntN(editedDirs), v.random.IntN(8)))
}

// watchShow must get no segment from before the manifest that it was given.
func (v *viewer) watchShow() {
	dir := fmt.Sprint("/show", v.random.IntN(editedDirs))
	manifest, _ := v.get(dir+"/m.mpd", nil)
	for n := 1; n <= 4; n++ {
		if r, whole := v.getWhole(dir + segment(v.rung, n)); whole && versionOf(r) < versionOf(manifest) {
			v.complain(dir+segment(v.rung, n), r, fmt.Sprintf("version %d after the manifest of version %d", versionOf(r), versionOf(manifest)))
		}
	}
}

func (v *viewer) getWhole(target string) (r bb.Reply, whole bool) {
	return v.get(target, func(r bb.Reply) []byte { return soakContent(target, versionOf(r)) })
}

// content gives the right body for a response's status and version. It is nil for a manifest.
type content func(bb.Reply) []byte

func (v *viewer) get(target string, want content, fields ...string) (r bb.Reply, whole bool) {
	defer time.Sleep(viewersPause)
	var oldest int64
	if dir, _, _ := strings.Cut(target[1:], "/"); v.editions[dir] != nil {
		oldest = v.editions[dir].oldest[v.node].Load()
	}
	v.damaging.RLock()
	requested := time.Now()
	r = bb.Try(v.t.Context(), http.MethodGet, v.urls[v.node]+target, nil, fields...)
	waited := time.Since(requested)
	v.damaging.RUnlock()

	whole = r.Err == nil && r.Status < http.StatusInternalServerError
	v.flawless = v.flawless && whole
	v.count(r)
	if wrong := whatIsWrong(r, want, oldest); wrong != "" {
		v.complain(target, r, wrong)
	}
	if v.ailments[v.node].touched(requested) || v.originAilment.touched(requested) {
		return r, whole
	}
	if !whole {
		v.complain(target, r, fmt.Sprintf("status %d, error %v at a healthy node", r.Status, r.Err))
	} else if r.Header.Get(transratedFrom) == "" { // an encoder takes as long as the machine does
		if v.healthy.note(waited); waited > v.longestWait {
			v.complain(target, r, fmt.Sprintf("a wait of %v at a healthy node", waited))
		}
	}
	return r, whole
}

// whatIsWrong lets only an error status or a broken transfer stand for the right bytes.
func whatIsWrong(r bb.Reply, want content, oldest int64) string {
	switch made := r.Header.Get(transratedFrom) != ""; {
	case r.Status == 0 || r.Status >= http.StatusInternalServerError:
	case r.Status/100 != 2:
		return fmt.Sprint("status ", r.Status)
	case versionOf(r) < oldest:
		return fmt.Sprintf("version %d, which version %d has replaced", versionOf(r), oldest)
	case r.Err != nil:
		if want != nil && !made && !bytes.HasPrefix(want(r), r.Body) {
			return "wrong bytes before the break"
		}
	case made:
		if r.Header.Get("Etag") != fmt.Sprintf(`"edge-%016x"`, xxhash.Sum64(r.Body)) {
			return "an edge-made segment differs from its hash"
		}
	case want == nil:
		if !bytes.HasSuffix(bytes.TrimSpace(r.Body), []byte("</MPD>")) {
			return "a cut manifest"
		} else if versionOf(r) > 0 && !bytes.Equal(r.Body, soakManifest(versionOf(r))) {
			return "the manifest of another version"
		}
	case !bytes.Equal(r.Body, want(r)):
		return fmt.Sprint(len(r.Body), " wrong bytes")
	}
	return ""
}

func (v *viewer) count(r bb.Reply) {
	switch {
	case r.Err != nil:
		v.aborted.Add(1)
	case r.Status >= http.StatusInternalServerError:
		v.refused.Add(1)
	case r.Header.Get(transratedFrom) != "":
		v.made.Add(1)
		fallthrough
	default:
		v.whole.Add(1)
	}
}

func (v *viewer) complain(target string, r bb.Reply, what string) {
	if v.complaints.Add(1) <= maxComplaints {
		v.t.Errorf("%s, latest fault %s: edge-%d%s: %s (%s)",
			time.Now().Format("15:04:05.000"), v.fault.Load(), v.node+1, target, what, r.Header.Get("Cache-Status"))
	}
}
