package guess

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// log has viewers who each play 30 segments, 6 s apart.
type log struct {
	files  []*File
	visits []Visit
	byPath map[string]*File
	now    time.Duration
}

func (l *log) ask(client int, path string, size int64) *File {
	if l.byPath[path] == nil {
		if l.byPath == nil {
			l.byPath = map[string]*File{}
		}
		l.byPath[path] = &File{Path: path, Size: size}
		l.files = append(l.files, l.byPath[path])
	}
	l.visits = append(l.visits, Visit{l.now, uint64(client), l.byPath[path]})
	return l.byPath[path]
}

func spell(template, title, rung string, n int) string {
	return strings.NewReplacer("TITLE", title, "RUNG", rung, "N", fmt.Sprint(n), "TIME", fmt.Sprint(n*540_000)).Replace(template)
}

func (l *log) play(client int, template, title string, rungs []string, sound string) {
	for n := 1; n <= 30; n++ {
		rung := (client + n/10) % len(rungs)
		l.ask(client, spell(template, title, rungs[rung], n), int64(300_000*(1+rung)))
		if sound != "" {
			l.ask(client, spell(template, title, sound, n), 48_000)
		}
		l.now += 6 * time.Second
	}
}

func TestLaddersAreFoundUnderPackagersNames(t *testing.T) {
	for _, c := range []struct{ template, rungs, sound string }{
		{"/vod/TITLE/RUNG/seg_N.m4s", "360p 720p 1080p", "audio"},
		{"/vod/TITLE/RUNG/TIME.m4s", "400 1200 2500", ""},
		{"/vod/TITLE/RUNG/N.ts", "tin lead gold", ""},
		{"/TITLE/chunk-streamRUNG-000N.m4s", "2 1 0", "3"},
		{"/TITLE/RUNG/RUNG_N.ts", "360p 720p 1080p", ""},
		{"/TITLE/RUNG_N.ts", "low mid high", ""},
		{"/hls/TITLE.mp4/seg-N-fRUNG-v1-a1.ts", "1 2 3", ""},
		{"/TITLE.ism/dash/film-video=RUNG-TIME.dash", "400000 1200000 2500000", ""},
		{"/TITLE.ism/QualityLevels(RUNG)/Fragments(video=TIME)", "400000 1200000 2500000", ""},
	} {
		var l log
		rungs := strings.Fields(c.rungs)
		for client := range 6 {
			l.play(client, c.template, []string{"alpha", "beta"}[client/3], rungs, c.sound)
		}
		FromURLs(l.files, l.visits)
		at := func(title, rung string, n int) *File { return l.byPath[spell(c.template, title, rung, n)] }
		low, top, other := at("alpha", rungs[0], 1), at("alpha", rungs[2], 12), at("beta", rungs[0], 1)
		if low.Ladder == nil || low.Ladder != top.Ladder || low.Ladder == other.Ladder {
			t.Errorf("%s: the ladders are %+v, %+v and %+v", c.template, low.Ladder, top.Ladder, other.Ladder)
			continue
		}
		got := fmt.Sprint(len(low.Ladder.Rungs), low.Rung, top.Rung, low.Position, top.Position, low.Ladder.SegmentDuration, low.Ladder.Rungs[0].Kbps, low.Ladder.Video, low.Ladder.Live)
		if got != "3 0 2 0 11 6s 400 true false" {
			t.Errorf("%s: %s", c.template, got)
		}
		if sound := at("alpha", c.sound, 1); c.sound != "" && (sound.Ladder == nil || sound.Ladder.Video) {
			t.Errorf("%s: the sound has the ladder %+v", c.template, sound.Ladder)
		}
	}
}

func TestTitlesWithOneRenditionAreNotEachOthersRungs(t *testing.T) {
	var l log
	for _, title := range []string{"alpha", "beta", "gamma"} {
		l.play(1, "/films/TITLE/partN.ts", title, []string{""}, "")
	}
	picture, trailer := l.ask(1, "/posters/7.jpg", 9), l.ask(1, "/trailers/2026.mp4", 9)
	FromURLs(l.files, l.visits)
	if ladder := l.files[0].Ladder; ladder == nil || len(ladder.Rungs) != 1 || picture.Ladder != nil || trailer.Ladder != nil {
		t.Errorf("%+v, %+v, %+v", ladder, picture.Ladder, trailer.Ladder)
	}
}

func TestAChannelIsLive(t *testing.T) {
	var l log
	for n := range 200 {
		for client := range 3 {
			l.ask(client, fmt.Sprintf("/news/720p/%d.ts", 90_000+n), 1000)
		}
		l.now += 2 * time.Second
	}
	if FromURLs(l.files, l.visits); !l.files[0].Ladder.Live || l.files[0].Ladder.Rungs[0].Height != 720 {
		t.Errorf("%+v", l.files[0].Ladder)
	}
}

func TestAManifestIsPlacedWhereTheLogHasIt(t *testing.T) {
	const text = `<MPD mediaPresentationDuration="PT20S"><Period><AdaptationSet contentType="video">
<SegmentTemplate initialization="$RepresentationID$/i" media="$RepresentationID$/$Number$" duration="2"/>
<Representation id="x" bandwidth="900000" height="360"/><Representation id="y" bandwidth="400000" height="180"/></AdaptationSet></Period></MPD>`
	var l log
	for _, path := range []string{"/vod/a/m.mpd", "/vod/b/m.mpd", "/vod/a/x/3", "/vod/a/y/i", "/vod/b/x/3"} {
		l.ask(1, path, 1)
	}
	if err := FromManifests(l.files, []Manifest{{"saved/a/m.mpd", []byte(text)}}); err != nil {
		t.Fatal(err)
	}
	segment, init, other := l.files[2], l.files[3], l.files[4]
	if segment.Ladder == nil || segment.Rung != 1 || segment.Position != 2 || init.Ladder != segment.Ladder || init.Position != -1 || other.Ladder != nil {
		t.Errorf("%+v, %+v, %+v", segment, init, other)
	}
	if err := FromManifests(l.files, []Manifest{{"m.mpd", []byte("<html>")}}); err == nil || !strings.Contains(err.Error(), "m.mpd") {
		t.Errorf("a file that is no manifest: %v", err)
	}
}

func TestOnlyWhatTheServerTransratesIsTransratable(t *testing.T) {
	const text = `<MPD mediaPresentationDuration="PT20S"><Period><AdaptationSet contentType="video" %s>%s
<SegmentTemplate initialization="$RepresentationID$/i" media="$RepresentationID$/$Number$" duration="2"/>
<Representation id="x" bandwidth="900000"/><Representation id="y" bandwidth="400000"/></AdaptationSet></Period></MPD>`
	for _, c := range []struct {
		attributes, elements string
		want                 bool
	}{
		{`codecs="avc1.64001f"`, "", true},
		{`codecs="hvc1.1.6.L93.B0"`, "", true},
		{`codecs="vp09.00.10.08"`, "", false},
		{`codecs="av01.0.04M.08"`, "", false},
		{`mimeType="video/webm"`, "", false},
		{`codecs="avc1.64001f" scanType="interlaced"`, "", false},
		{`codecs="avc1.64001f"`, `<ContentProtection schemeIdUri="urn:mpeg:dash:mp4protection:2011"/>`, false},
	} {
		var l log
		segment := l.ask(1, "/x/3", 1)
		if err := FromManifests(l.files, []Manifest{{"m.mpd", fmt.Appendf(nil, text, c.attributes, c.elements)}}); err != nil {
			t.Fatal(err)
		}
		if segment.Ladder == nil || segment.Ladder.Transratable != c.want {
			t.Errorf("%s %s: %+v", c.attributes, c.elements, segment.Ladder)
		}
	}
	for extension, want := range map[string]bool{".m4s": true, ".webm": false} {
		var l log
		l.play(0, "/TITLE/RUNG/N"+extension, "film", []string{"360p", "720p"}, "")
		if FromURLs(l.files, l.visits); l.files[0].Ladder.Transratable != want {
			t.Errorf("by URLs in %s: %+v", extension, l.files[0].Ladder)
		}
	}
}

func FuzzFromURLs(f *testing.F) {
	f.Add("/a/720p/1.ts /a/360p/2.ts /a/x-1-99999999999999999999999.m4s /1.2/Fragments(v=1)")
	f.Fuzz(func(t *testing.T, paths string) {
		var l log
		for i, path := range strings.Fields(paths) {
			l.ask(i%2, path, int64(len(path)))
		}
		FromURLs(l.files, l.visits)
		for _, file := range l.files {
			if file.Ladder != nil && (file.Rung >= len(file.Ladder.Rungs) || file.Position < 0) {
				t.Errorf("%+v", file)
			}
		}
	})
}
