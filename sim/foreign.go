package sim

import (
	"cmp"
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/manifest"
	"ravencache/sim/internal/guess"
	"ravencache/sim/internal/weblog"
)

var (
	errUnknownLine = errors.New("not a line of a known log")
	errCutLine     = errors.New("the line is cut short")

	// rotation is what logrotate and its kin add to a file's path.
	rotation = regexp.MustCompile(`\.gz$|(?:^|[-_./])\d{4}-?\d\d-?\d\d([-_T]?\d+)?|(\.log|_log)\.\d+`)
)

// foreignLogs gathers the requests in other servers' logs.
type foreignLogs struct {
	nodes  int // to spread clients over; 0 for a node for each server
	files  []*guess.File
	byKey  map[uint64]*guess.File
	visits []foreignVisit
}

type foreignVisit struct {
	guess.Visit
	key     uint64
	sent    int64
	node    uint16
	partial bool // a range whose place is not logged
}

func newForeignLogs(nodes int) *foreignLogs {
	return &foreignLogs{nodes: nodes, byKey: map[uint64]*guess.File{}}
}

// foreignFile is one of those logs while it is read.
type foreignFile struct {
	*foreignLogs
	server   string
	parser   weblog.Parser
	wasWhole bool // the line before, as in weblog.Entry
}

func (f *foreignLogs) begin(name string) *foreignFile {
	return &foreignFile{foreignLogs: f, server: rotation.ReplaceAllString(name, "$2")}
}

func (f *foreignFile) add(line string, mustBeWhole bool, t *trace) (form string, err error) {
	e, form := f.parser.Parse(line)
	switch {
	case form == "":
		return "", errUnknownLine
	case mustBeWhole && !e.Whole:
		return form, errCutLine
	}
	if f.wasWhole = e.Whole; !isReplayed(e.Method, e.Status) {
		return form, nil
	}
	if err := checkLogged(e.Time, e.Bytes); err != nil {
		return form, err
	}
	v := foreignVisit{sent: e.Bytes, partial: e.Status == http.StatusPartialContent && e.RangeStart == ""}
	v.At, v.Client = time.Duration(e.Time.UnixNano()), xxhash.Sum64String(e.Client)
	node := cmp.Or(e.Site, f.server)
	if f.nodes > 0 {
		node = strconv.FormatUint(v.Client%uint64(f.nodes), 10)
	}
	if v.node, err = t.admit(node); err == nil {
		v.key, v.File = f.fileOf(&e)
		f.visits = append(f.visits, v)
	}
	return form, err
}

// fileOf leaves a manifest's or a numbered segment's query out of its key, since that is mostly a viewer's token.
func (f *foreignLogs) fileOf(e *weblog.Entry) (key uint64, file *guess.File) {
	path, _, _ := strings.Cut(e.Target, "?")
	name := path[strings.LastIndexByte(path, '/')+1:]
	stem, extension := name, ""
	if dot := strings.LastIndexByte(name, '.'); dot >= 0 {
		stem, extension = name[:dot], strings.ToLower(name[dot:])
	}
	target := e.Target
	if manifest.IsNamed(extension, "") || guess.IsMedia(path) && (strings.ContainsAny(stem, "0123456789") || strings.Contains(stem, "init")) {
		target = path
	}
	if e.Status == http.StatusPartialContent && e.RangeStart != "" && e.RangeStart != "0" {
		target, path = target+" "+e.RangeStart, "" // an object of its own
	}
	key = xxhash.Sum64String(e.Host + target)
	if file = f.byKey[key]; file == nil {
		file = &guess.File{Host: strings.Clone(e.Host), Path: strings.Clone(path)}
		f.byKey[key], f.files = file, append(f.files, file)
	}
	file.Size = max(file.Size, e.Bytes)
	return key, file
}

func (f *foreignLogs) finish(manifests []guess.Manifest, reading *Reading) ([]request, error) {
	slices.SortStableFunc(f.visits, func(a, b foreignVisit) int { return cmp.Compare(a.At, b.At) })
	if err := guess.FromManifests(f.files, manifests); err != nil {
		return nil, err
	}
	visits := make([]guess.Visit, len(f.visits))
	for i, v := range f.visits {
		if visits[i] = v.Visit; v.File.Ladder != nil {
			reading.ByManifest++
		}
	}
	guess.FromURLs(f.files, visits)
	var requests []request
	for _, v := range f.visits {
		r := request{at: v.At, id: v.key, size: v.File.Size, sent: v.sent, node: v.node}
		switch file := v.File; {
		case file.Ladder != nil && file.Rung < maxRungs:
			r.ladder, r.rung, r.segment = file.Ladder, uint8(file.Rung), file.Position
		case v.partial: // all ranges of a film would pass for one small object that always hits
			reading.UnplacedRanges++
			continue
		}
		requests = append(requests, r)
	}
	return requests, nil
}
