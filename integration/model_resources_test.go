package integration

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"time"

	bb "ravencache/internal/blackbox"
)

// The model's nodes have tiny blocks, so that files of a few pages count as large.
const (
	modelBlockSize     = 4 << 10
	modelMaxObjectSize = 16 << 10
)

const (
	welcomePage = "https://player.example"
	partnerPage = "https://partner.example"
	refusedPage = "https://stranger.example"
	tokenField  = "X-Access-Token"
	labelField  = "X-Label"
)

// sharingPolicy is what a resource's Cache-Control says. The oracle reads these fields,
// and so needs no parser that could share a mistake with the node's.
type sharingPolicy struct {
	text                 string
	lifetime             time.Duration
	staleWhileRevalidate time.Duration
	guessed              bool // no lifetime is stated, and a cache may choose one
	authorizedToo        bool // RFC 9111 section 3.5
	neverStale           bool
	alwaysValidate       bool
	neverShared          bool
	noTransform          bool
}

type validatorKind int

const (
	strongTag validatorKind = iota
	strongTagAndDate
	weakTag // the same for all viewers, as the date is
	dateOnly
	noValidator
)

// modelResource is one URL of the origin. With only a path and a policy it is a small
// file that is the same for everybody.
type modelResource struct {
	path      string
	policy    sharingPolicy
	validator validatorKind
	status    int   // default: 200
	sizes     []int // taken in turn by the versions; 0 means that the file is gone

	vary             string // a request field that selects the variant
	viewerField      string // a credential that selects the content, with no Vary
	refusesGuests    bool
	echoesForwarding bool // with no Vary
	demandsHTTPS     bool
	setsCookie       bool
	startsSession    bool // by a redirect

	isManifest   bool
	gzipped      bool
	hasDigest    bool
	ignoresRange bool
}

func modelResources() []*modelResource {
	const long = 10 * time.Minute
	var (
		unstated     = sharingPolicy{}
		guessed      = sharingPolicy{guessed: true, lifetime: long}
		zero         = sharingPolicy{text: "max-age=0"}
		second       = sharingPolicy{text: "max-age=1", lifetime: time.Second}
		lasting      = sharingPolicy{text: "max-age=600", lifetime: long}
		public       = sharingPolicy{text: "public, max-age=600", lifetime: long, authorizedToo: true}
		publicSecond = sharingPolicy{text: "public, max-age=1", lifetime: time.Second, authorizedToo: true}
		strictSecond = sharingPolicy{text: "max-age=1, must-revalidate", lifetime: time.Second, authorizedToo: true, neverStale: true}
		sharedSecond = sharingPolicy{text: "max-age=600, s-maxage=1", lifetime: time.Second, authorizedToo: true, neverStale: true}
		lenient      = sharingPolicy{text: "max-age=1, stale-while-revalidate=1", lifetime: time.Second, staleWhileRevalidate: time.Second}
		noCache      = sharingPolicy{text: "no-cache", alwaysValidate: true}
		private      = sharingPolicy{text: "private, max-age=600", neverShared: true}
		noStore      = sharingPolicy{text: `note="max-age=600, public", no-store`, neverShared: true}
		untouchable  = sharingPolicy{text: "max-age=1, no-transform", lifetime: time.Second, noTransform: true}

		changingSizes = []int{30_000, 45_000, 9_000, 0, 8 * modelBlockSize, 8 * modelBlockSize, 700}
		large         = []int{25_000}
	)
	return []*modelResource{
		{path: "/public/zero", policy: zero},
		{path: "/public/second", policy: second, validator: strongTagAndDate},
		{path: "/public/long", policy: public, validator: weakTag},
		{path: "/public/guessed", policy: guessed, validator: dateOnly},
		{path: "/public/unvalidated", policy: second, validator: noValidator},
		{path: "/public/must-revalidate", policy: strictSecond},
		{path: "/public/s-maxage", policy: sharedSecond, validator: dateOnly},
		{path: "/public/while-revalidating", policy: lenient},
		{path: "/public/no-cache", policy: noCache},
		{path: "/public/digest", policy: second, hasDigest: true},

		{path: "/own/private", policy: private, viewerField: "Cookie"},
		{path: "/own/no-store", policy: noStore, viewerField: "Cookie"},
		{path: "/own/set-cookie", policy: lasting, setsCookie: true},
		{path: "/own/session", policy: unstated, startsSession: true},
		{path: "/own/session.mpd", policy: noCache, startsSession: true},

		{path: "/cookie/strong", policy: zero, viewerField: "Cookie"},
		{path: "/cookie/weak", policy: zero, viewerField: "Cookie", validator: weakTag},
		{path: "/cookie/date.m4s", policy: unstated, viewerField: "Cookie", validator: dateOnly, refusesGuests: true},
		{path: "/cookie/second", policy: second, viewerField: "Cookie"},
		{path: "/cookie/second-weak", policy: second, viewerField: "Cookie", validator: weakTag, refusesGuests: true},
		{path: "/cookie/m.mpd", policy: zero, viewerField: "Cookie", isManifest: true},
		{path: "/cookie/large.mp4", policy: zero, viewerField: "Cookie", validator: dateOnly, sizes: large, refusesGuests: true},
		{path: "/authorization/long", policy: lasting, viewerField: "Authorization", refusesGuests: true},
		{path: "/authorization/date", policy: zero, viewerField: "Authorization", validator: dateOnly},
		{path: "/token/weak", policy: unstated, viewerField: tokenField, validator: weakTag, refusesGuests: true},
		{path: "/token/m.mpd", policy: unstated, viewerField: tokenField, isManifest: true, refusesGuests: true},

		{path: "/vary/language", policy: second, vary: "Accept-Language", validator: dateOnly},
		{path: "/vary/language.mp4", policy: public, vary: "Accept-Language", validator: dateOnly, sizes: large},
		{path: "/vary/cookie", policy: lasting, vary: "Cookie"},
		{path: "/vary/page", policy: second, vary: "Origin"},
		{path: "/vary/address", policy: lasting, vary: "X-Forwarded-For"},
		{path: "/vary/host", policy: second, vary: "X-Forwarded-Host"},
		{path: "/forwarding/echo", policy: second, echoesForwarding: true},
		{path: "/forwarding/https", policy: lasting, demandsHTTPS: true},

		{path: "/film/m.mpd", policy: second, isManifest: true},
		{path: "/film/400/1.m4s", policy: guessed, sizes: []int{6_000, 10_000}},
		{path: "/film/400/2.m4s", policy: publicSecond, sizes: []int{6_000, 20_000, 0}},
		{path: "/zipped/m.mpd", policy: lasting, isManifest: true, gzipped: true, hasDigest: true},
		{path: "/untouchable/m.mpd", policy: untouchable, isManifest: true},
		{path: "/zipped/text", policy: second, gzipped: true, hasDigest: true},
		{path: "/zipped/large", policy: second, gzipped: true, sizes: large},
		{path: "/zipped/untouchable", policy: untouchable, gzipped: true},

		{path: "/large/long.mp4", policy: public, sizes: changingSizes, validator: strongTagAndDate},
		{path: "/large/second.bin", policy: second, sizes: changingSizes, hasDigest: true},
		{path: "/large/date.bin", policy: zero, sizes: changingSizes, validator: dateOnly},
		{path: "/large/weak.bin", policy: second, sizes: changingSizes, validator: weakTag},
		{path: "/large/no-ranges.bin", policy: second, sizes: changingSizes, ignoresRange: true},

		{path: "/error/missing", policy: second, status: http.StatusNotFound},
		{path: "/error/broken", policy: second, status: http.StatusInternalServerError},
	}
}

// contentLabel names a representation. It is sent as a field, and the body follows from it.
type contentLabel struct {
	path            string
	version         int
	variant, viewer string
}

const labelFormat = "%s version=%d variant=%q viewer=%q"

func (l contentLabel) String() string {
	return fmt.Sprintf(labelFormat, l.path, l.version, l.variant, l.viewer)
}

func labelOf(h http.Header) (l contentLabel, ok bool) {
	_, err := fmt.Sscanf(h.Get(labelField), labelFormat, &l.path, &l.version, &l.variant, &l.viewer)
	return l, err == nil
}

// representation is the origin's response to a GET with no range and no condition.
type representation struct {
	label   contentLabel
	status  int
	header  http.Header
	content []byte // before any coding
}

// represent is the whole of the origin's behaviour. The origin serves by it, and the
// oracle asks it what a viewer would have been given.
func (r *modelResource) represent(version int, request http.Header, originURL string) representation {
	label := contentLabel{path: r.path, version: version, variant: r.variantFor(request), viewer: request.Get(r.viewerField)}
	status, header := r.statusFor(label), http.Header{}
	header.Set(labelField, label.String())
	header.Set("Content-Type", "application/octet-stream")
	if r.policy.text != "" && (status == http.StatusOK || r.status != 0 || r.startsSession || r.demandsHTTPS) {
		header.Set("Cache-Control", r.policy.text)
	}
	if r.vary != "" {
		header.Set("Vary", r.vary)
	}
	switch {
	case r.vary == "Origin" && status == http.StatusOK && label.variant != "":
		header.Set(allowOrigin, label.variant)
	case r.setsCookie:
		header.Set("Set-Cookie", "session="+request.Get(exchangeField))
	case r.startsSession:
		header.Set("Location", "/sessions/"+request.Get(exchangeField))
	case status == http.StatusMovedPermanently:
		header.Set("Location", "https://secure.example"+r.path)
	}
	if status != http.StatusOK {
		return representation{label, status, header, []byte(label.String())}
	}
	r.setValidators(header, label)
	if r.gzipped {
		header.Set("Content-Encoding", "gzip")
	}
	if r.isManifest {
		header.Set("Content-Type", "application/dash+xml")
		return representation{label, status, header, labelledManifest(label, originURL)}
	}
	content := bb.Content(label.String(), r.sizeOf(version))
	copy(content, label.String())
	return representation{label, status, header, content}
}

func (r *modelResource) variantFor(request http.Header) string {
	// The last address is the one that the node adds.
	address, _, _ := strings.Cut(request.Get("X-Forwarded-For"), ",")
	if address == "127.0.0.1" {
		address = ""
	}
	switch {
	case r.echoesForwarding:
		return strings.Join([]string{
			request.Get("X-Forwarded-Proto"), address, request.Get("X-Forwarded-Host"), request.Get("Forwarded"), request.Get("X-Real-Ip"),
		}, "|")
	case r.demandsHTTPS:
		return request.Get("X-Forwarded-Proto")
	case r.vary == "X-Forwarded-For":
		return address
	}
	return request.Get(r.vary)
}

func (r *modelResource) statusFor(label contentLabel) int {
	switch {
	case r.startsSession:
		return http.StatusFound
	case r.demandsHTTPS && label.variant != "https":
		return http.StatusMovedPermanently
	case r.refusesGuests && label.viewer == "", label.variant == refusedPage:
		return http.StatusForbidden
	case r.sizeOf(label.version) == 0:
		return http.StatusNotFound
	}
	return cmp.Or(r.status, http.StatusOK)
}

// policyFor leaves a refusal, and the 404 of a file that is gone, with no lifetime.
func (r *modelResource) policyFor(given representation) sharingPolicy {
	if given.status != http.StatusOK && given.header.Get("Cache-Control") == "" {
		return sharingPolicy{}
	}
	policy := r.policy
	policy.neverShared = policy.neverShared || r.setsCookie
	return policy
}

func (r *modelResource) sizeOf(version int) int {
	if r.sizes == nil {
		return 600
	}
	return r.sizes[version%len(r.sizes)]
}

func (r *modelResource) setValidators(header http.Header, label contentLabel) {
	if r.validator == strongTag || r.validator == strongTagAndDate {
		header.Set("Etag", fmt.Sprintf(`"%x"`, bb.Content(label.String(), 8)))
	}
	if r.validator == weakTag {
		header.Set("Etag", fmt.Sprintf(`W/"%d"`, label.version))
	}
	if r.validator == dateOnly || r.validator == strongTagAndDate {
		// Long ago and a minute apart, which makes a date a strong validator (RFC 9110 section 8.8.2.2).
		modified := time.Date(2020, time.January, 1, 0, label.version, 0, 0, time.UTC)
		header.Set("Last-Modified", modified.Format(http.TimeFormat))
	}
}

func labelledManifest(label contentLabel, originURL string) []byte {
	directory := strings.TrimSuffix(label.path, "m.mpd")
	start := fmt.Appendf(nil, "<!-- %s -->\n <BaseURL>%s%s</BaseURL>\n <Period ", label, originURL, directory)
	return bytes.Replace(bb.StaticMPD(2, 400), []byte("<Period "), start, 1)
}

// body is the content as the origin sends it.
func (given representation) body() []byte {
	if given.header.Get("Content-Encoding") == "gzip" {
		return zip(given.content)
	}
	return given.content
}
