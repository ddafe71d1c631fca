package mpd

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

const corpusDir = "../../shared/testdata/manifests"

func eachCorpusManifest(t *testing.T, test func(t *testing.T, body []byte)) {
	names, _ := filepath.Glob(filepath.Join(corpusDir, "*.mpd"))
	if len(names) == 0 {
		t.Skip("no sample manifests in " + corpusDir)
	}
	for _, name := range names {
		t.Run(filepath.Base(name), func(t *testing.T) { test(t, readFile(t, name)) })
	}
}

func readFile(t *testing.T, name string) []byte {
	t.Helper()
	body, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return body
}

func TestCorpusGivesExpectedURLs(t *testing.T) {
	table, err := os.ReadFile(filepath.Join(corpusDir, "EXPECTED.tsv"))
	if err != nil {
		t.Skip("no sample manifests:", err)
	}
	for _, line := range slices.Collect(strings.Lines(string(table)))[1:] {
		cell := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
		file, base, id, url, kind, byteRange, periodID, setID := cell[0], cell[1], cell[2], cell[3], cell[4], cell[5], cell[6], cell[7]
		m, err := Parse(readFile(t, filepath.Join(corpusDir, file)), base)
		if err != nil {
			t.Fatal(file, err)
		}
		found := false
		for _, l := range m.Ladders {
			for _, r := range l.Rungs {
				switch {
				case r.ID != id, periodID != "" && l.PeriodID != periodID, setID != "" && l.SetID != setID:
				case kind == "init":
					found = found || r.InitURL == url && r.InitRange == byteRange
				default:
					found = found || slices.ContainsFunc(take(r.All(), 1000), func(m Media) bool { return m.URL == url && m.Range == byteRange })
				}
			}
		}
		if !found {
			t.Errorf("%s does not list %s %s", file, url, byteRange)
		}
		x := NewIndex(1<<30, everyKey)
		x.Add(base, m, time.Time{}, epoch(0))
		s := mustFind(t, x, url)
		equal(t, url+" rung", s.Ladder.Rungs[s.Rung].ID, id)
		equal(t, url+" whole", s.Whole, kind == "file" || byteRange != "")
		equal(t, url+" init", s.Init, kind == "init" && byteRange == "")
	}
}

func TestCorpusRoundTrip(t *testing.T) {
	eachCorpusManifest(t, func(t *testing.T, body []byte) {
		isMPD, _ := Sniff(body)
		equal(t, "sniffed", isMPD, true)
		m := mustParse(t, string(body))
		x := NewIndex(1<<30, everyKey)
		x.Add("title", m, time.Time{}, epoch(0))

		// Some manifests name one URL in several places; any of them is right.
		type spot struct {
			rung    *Rung
			ordinal int
			start   time.Duration
		}
		spots := map[string][]spot{}
		for _, l := range m.Ladders {
			for _, r := range l.Rungs {
				if r.InitURL != "" && r.InitRange == "" {
					spots[r.InitURL] = append(spots[r.InitURL], spot{r, -1, 0})
				}
				for i, media := range take(r.All(), 1000) {
					spots[media.URL] = append(spots[media.URL], spot{r, i, media.Start})
				}
			}
		}
		if len(spots) == 0 {
			t.Fatal("no URLs")
		}
		for url, places := range spots {
			s := mustFind(t, x, url)
			if s.Estimated || !slices.ContainsFunc(places, func(p spot) bool {
				inOrder := m.Live || int64(p.ordinal) == s.Position || p.rung.timeline.first().parts > 0
				return p.rung == s.Ladder.Rungs[s.Rung] && p.start == s.Start && inOrder
			}) {
				t.Fatalf("%s gives %+v, want one of %+v", url, s, places)
			}
		}
		x.Remove("title")
		wantEmpty(t, x)
	})
}

func TestCorpusSplicesByteForByte(t *testing.T) {
	// An independent statement of where URLs stand.
	places := regexp.MustCompile(`(<(?:BaseURL|Location|PatchLocation|ContentSteering)\b[^>]*>\s*|\s(?:media|initialization|sourceURL|xlink:href)="|<UTCTiming[^>]*value=")(https?:)?//`)
	comments := regexp.MustCompile(`(?s)<!--.*?-->`)
	eachCorpusManifest(t, func(t *testing.T, body []byte) {
		out, changed, err := Splice(body, func(url string) (string, bool) {
			_, rest, _ := strings.Cut(url, "//")
			return "http://edge.test/~" + rest, true
		})
		if err != nil {
			t.Fatal(err)
		}
		var want []byte
		done := 0
		for _, span := range append(comments.FindAllIndex(body, -1), []int{len(body), len(body)}) {
			want = append(want, places.ReplaceAll(body[done:span[0]], []byte("${1}http://edge.test/~"))...)
			want, done = append(want, body[span[0]:span[1]]...), span[1]
		}
		equal(t, "spliced", string(out), string(want))
		equal(t, "changed", changed, !bytes.Equal(body, want))
	})
}
