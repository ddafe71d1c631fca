package sim

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"ravencache/raven"
)

// load takes names and texts in turn.
func load(t *testing.T, nodes int, namesAndTexts ...string) *Trace {
	t.Helper()
	var files []File
	for pair := range slices.Chunk(namesAndTexts, 2) {
		files = append(files, File{pair[0], func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(pair[1])), nil }})
	}
	trace, err := Load(t.Context(), files, nodes)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

type lineWriter func(at time.Time, client, path, query string, size int) string

func combinedLine(at time.Time, client, path, query string, size int) string {
	return fmt.Sprintf(`%s - - [%s] "GET %s?%s HTTP/1.1" 200 %d "-" "Player"`, client, at.Format("02/Jan/2006:15:04:05 -0700"), path, query, size)
}

func squidLine(at time.Time, client, path, query string, size int) string {
	return fmt.Sprintf("%d.000 5 %s TCP_HIT/200 %d GET http://video.example%s?%s - HIER_NONE/- video/mp4", at.Unix(), client, size, path, query)
}

func cloudFrontLine(at time.Time, client, path, query string, size int) string {
	return fmt.Sprintf("%s\tFRA2\t%d\t%s\tGET\td1.example\t%s\t200\t-\tPlayer\t%s\t-\tHit", at.Format("2006-01-02\t15:04:05"), size, client, path, query)
}

// foreignLog has 12 viewers, each with a token, who watch one of two titles in turn.
func foreignLog(line lineWriter) string {
	var log strings.Builder
	at := time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)
	for viewer := range 12 {
		client, token := fmt.Sprint("192.0.2.", viewer), fmt.Sprint("token=", viewer)
		fmt.Fprintln(&log, line(at, client, fmt.Sprintf("/film%c/m.mpd", 'a'+viewer%2), token, 1000))
		for n := range 9 {
			at = at.Add(4 * time.Second)
			height := []int{360, 720}[viewer/2%2]
			fmt.Fprintln(&log, line(at, client, fmt.Sprintf("/film%c/%dp/%d.m4s", 'a'+viewer%2, height, n), token, 1000*height))
		}
	}
	return log.String()
}

func summary(r Reading) string {
	var skipped int64
	for _, f := range r.Files {
		skipped += f.Skipped
	}
	return fmt.Sprintf("%d requests, %d segments of %d ladders, %d distinct bytes, %d nodes, %d skipped", r.Requests, r.Segments, r.Ladders, r.DistinctBytes, r.Nodes, skipped)
}

const wholeLog = "120 requests, 108 segments of 2 ladders, 19442000 distinct bytes, 1 nodes, 0 skipped"

func zipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, text)
	w.Close()
	return packed.String()
}

func TestLogsReadTheSameHoweverTheyWereSaved(t *testing.T) {
	for _, line := range []lineWriter{combinedLine, squidLine, cloudFrontLine} {
		log := foreignLog(line)
		windows := strings.ReplaceAll(log, "\n", "\r\n")
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
		half := len(log)/2 + strings.IndexByte(log[len(log)/2:], '\n') + 1
		for name, texts := range map[string][]string{
			"plain": {log}, "BOM": {"\ufeff" + log}, "CRLF": {windows}, "UTF-16": {wide}, "gzip": {zipped(wide)},
			"no last line feed": {strings.TrimSpace(log)}, "joined": {"\ufeff" + log[:half] + "\ufeff" + log[half:]},
			"rotated": {log[half:], zipped(log[:half]), ""},
		} {
			var files []string
			for i, text := range texts {
				files = append(files, []string{"access.log", "access.log.1.gz", "access.log-20260228"}[i], text)
			}
			if got := summary(load(t, 0, files...).Reading); got != wholeLog {
				t.Errorf("%s of %.40q: %s", name, log, got)
			}
		}
	}
}

func TestACutLastLineNeverAddsAWrongRequest(t *testing.T) {
	for _, line := range []lineWriter{combinedLine, squidLine, cloudFrontLine} {
		log := foreignLog(line)
		last := line(time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC), "192.0.2.1", "/poster.jpg", "v=22", 54321)
		const nodes = 100 // so that a cut in the client's name shows
		whole := load(t, nodes, "a", log+last).trace.requests[120]
		for end := range len(last) {
			if got := load(t, nodes, "a", log+last[:end]).trace.requests; len(got) < 120 || len(got) > 120 && got[120] != whole {
				t.Errorf("%q gives %d requests, the last %+v", last[:end], len(got), got[len(got)-1])
			}
		}
	}
}

func TestACutInCloudFrontsLaterColumnsIsCounted(t *testing.T) {
	const header = "#Fields: date time cs-method cs-uri-stem sc-status sc-bytes x-edge-location sc-range-start sc-range-end\n"
	const line = "2026-03-01\t10:00:00\tGET\t/film.mp4\t206\t1000\tFRA2\t5000\t5999"
	for end := 1; end <= strings.LastIndexByte(line, '\t'); end++ {
		if r := load(t, 0, "a", header+line+"\n"+line[:end]).Reading; r.Requests != 1 || r.Nodes != 1 || r.Files[0].Skipped != 1 {
			t.Errorf("%q: %+v", line[:end], r)
		}
	}
}

// brokenOff is gzip data that yields the text and then ends too soon.
func brokenOff(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, text)
	_ = w.Flush()
	return packed.String()
}

func TestWhereGzipDataBreaksOffTheLastLineIsKnownToBeCut(t *testing.T) {
	const common = `192.0.2.1 - - [01/Mar/2026:10:00:00 +0000] "GET /a HTTP/1.1" 200 54321`
	if r := load(t, 0, "a.gz", brokenOff(common+"\n"+strings.TrimSuffix(common, "21"))).Reading; r.Bytes != 54321 || r.Files[0].Skipped != 1 {
		t.Errorf("%+v", r)
	}
}

func TestACutLastRowOfATraceIsSkippedAndCounted(t *testing.T) {
	const last = "5000,a,1,film,1,400,360,400,4000,"
	o := options(raven.Raven, 1e6, 3)
	want := run(t, []byte(small), o)
	for end := 1; end <= len(last); end++ {
		for _, text := range []string{small + last[:end], brokenOff(small + last[:end])} {
			trace := load(t, 0, "a", text)
			got, err := trace.Replay(t.Context(), o)
			if file := trace.Reading.Files[0]; err != nil || got != want || file.FirstSkipped != "line 8: the line is cut short" {
				t.Errorf("%q: %+v, %+v, %v", last[:end], file, got, err)
			}
		}
	}
	if r := load(t, 0, "a", small+last+"0").Reading; r.Requests != 7 {
		t.Errorf("a whole row without a line feed: %+v", r)
	}
}

func TestAFileOfNoKnownFormGetsTheList(t *testing.T) {
	for name, text := range map[string]string{
		"prose":        "Dear diary\n",
		"nginx's JSON": `{"time":"2026-03-01T10:00:00+00:00","request":"GET /a HTTP/1.1","status":200,"bytes":5}` + "\n",
		"IIS":          "#Fields: date time s-ip cs-method cs-uri-stem sc-status\n2026-03-01 10:00:00 192.0.2.9 GET /a 200\n",
		"HAProxy":      `192.0.2.1:4000 [01/Mar/2026:10:00:00.000] web video/a 0/0/1/2/3 200 5 - - ---- 1/1/0/0/0 0/0 "GET /800kbps/1.ts HTTP/1.1"` + "\n",
	} {
		_, err := Run(t.Context(), strings.NewReader(text), options(raven.Raven, 1, 0))
		if err == nil || !strings.Contains(err.Error(), "Squid (native) and of CloudFront") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestWhatCannotBeUsedIsCounted(t *testing.T) {
	ranges := strings.Replace(combinedLine(time.Unix(2e9, 0), "192.0.2.1", "/film.mp4", "", 5), " 200 ", " 206 ", 1)
	missing := strings.Replace(ranges, " 206 ", " 404 ", 1)
	r := load(t, 0, "a", "noise\n"+foreignLog(combinedLine)+ranges+"\n"+missing+"\n"+logged(1, 200, 1, "zz", 1)).Reading
	var text strings.Builder
	if _ = r.WriteText(&text); r.Requests != 120 || r.UnplacedRanges != 1 || !strings.Contains(text.String(), "2 skipped (line 1: not a line") ||
		!strings.Contains(text.String(), " 1 lines that are not GETs") {
		t.Errorf("%+v\n%s", r, &text)
	}
	packed := zipped(strings.Repeat(foreignLog(combinedLine), 20))
	if r := load(t, 0, "a.gz", packed[:len(packed)/2]).Reading; !r.Files[0].CutShort || r.Requests == 0 {
		t.Errorf("of half a gzip file: %+v", r)
	}
}

func TestServersAreNodesUnlessANumberIsGiven(t *testing.T) {
	log := foreignLog(combinedLine)
	if got := load(t, 0, "edge-1.log", log, "edge-2.log", log, "edge-2.log.1", log).Reading.Nodes; got != 2 {
		t.Errorf("%d nodes", got)
	}
	if got := load(t, 0, "logs/2026-03-01/access.log", log, "logs/2026-03-02/access.log", log).Reading.Nodes; got != 1 {
		t.Errorf("a directory for each day: %d nodes", got)
	}
	if got := load(t, 3, "access.log", log).Reading.Nodes; got != 3 {
		t.Errorf("%d nodes", got)
	}
}

func TestTracesAreReplayedTogether(t *testing.T) {
	rows := strings.SplitAfter(strings.TrimPrefix(small, header), "\n")
	o := options(raven.Raven, 1e6, 8)
	got, err := load(t, 0, "a.csv", header+strings.Join(rows[:3], ""), "b.csv", header+strings.Join(rows[3:], "")).Replay(t.Context(), o)
	if want := run(t, []byte(small), o); err != nil || got != want {
		t.Errorf("got %+v (%v), want %+v", got, err, want)
	}
}

func TestSeparateCachesEachFetchWhatAClusterFetchesOnce(t *testing.T) {
	log := foreignLog(combinedLine)
	later := strings.ReplaceAll(log, "01/Mar", "02/Mar")
	trace := load(t, 0, "edge-1.log", log, "edge-2.log", later, "edge-3.log", strings.ReplaceAll(log, "01/Mar", "03/Mar"))
	rows, err := trace.Compare(t.Context(), options(raven.Raven, 1, 0), []int64{1, 1e9})
	if err != nil {
		t.Fatal(err)
	}
	tiny, ample := rows[0], rows[1]
	if tiny.LRUOriginByteRatio != 1 || ample.LRUOriginBytes != 2*trace.Reading.DistinctBytes || ample.Cluster.OriginBytes != 0 || ample.Cluster.PeerBytes == 0 {
		t.Errorf("%+v", rows)
	}
	var text strings.Builder
	if _ = rows.WriteText(&text); !strings.Contains(text.String(), "-100.0%") || !strings.Contains(text.String(), "LRU        "+strings.Repeat("█", barWidth)+" 100%") {
		t.Error(text.String())
	}
}
