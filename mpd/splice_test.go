package mpd

import (
	"strings"
	"testing"
)

func toEdge(url string) (string, bool) {
	for _, origin := range [...]string{"http://origin.test", "//origin.test"} {
		if rest, ok := strings.CutPrefix(url, origin); ok {
			return "https://edge:8" + rest, true
		}
	}
	return "", false
}

func TestSpliceChangesOnlyURLs(t *testing.T) {
	// "@" marks the places that change, "http://origin.test" those that must not.
	const text = `<?xml version="1.0"?><!-- <BaseURL>http://origin.test/</BaseURL> -->
<d:MPD xmlns:d="urn:mpeg:dash:schema:mpd:2011" xmlns:l="http://www.w3.org/1999/xlink" xmlns:href="http://origin.test/" id='http://origin.test/"'>
 <d:Location>@/m.mpd?a=1&amp;b=&#50;</d:Location><d:PatchLocation ttl="1">
   @/p.mpp </d:PatchLocation>
 <d:BaseURL><![CDATA[@/a?b&c]]></d:BaseURL><d:BaseURL>http://elsewhere.test/</d:BaseURL><d:BaseURL/>
 <d:Period l:href = '@/period'/>
 <d:Period><d:AdaptationSet>
  <d:ContentProtection><x:laurl>http://origin.test/key</x:laurl><x:BaseURL>http://origin.test/</x:BaseURL></d:ContentProtection>
  <d:Role value="http://origin.test/"/>
  <d:SegmentTemplate x=">" media="@/$Number%05d$$$" index="@/i" initialization="@/0" bitstreamSwitching="@/b"/>
  <d:Representation><d:BaseURL>@</d:BaseURL><d:SegmentList>
   <d:Initialization sourceURL="@/0"/><d:RepresentationIndex sourceURL="@/i"/><d:BitstreamSwitching sourceURL="@/b"/>
   <d:SegmentURL media="@/1" index="@/1i"/><d:SegmentURL media="r?u=http://origin.test/"/>
  </d:SegmentList></d:Representation>
 </d:AdaptationSet></d:Period>
 <d:UTCTiming value="@/t?é&amp;a  http://elsewhere.test/` + "\r\n" + `@/u"/>
</d:MPD> trailing`
	for _, origin := range [...]string{"http://origin.test", "//origin.test", "&#104;ttp:&#x2F;/origin.test"} {
		in := strings.ReplaceAll(strings.Replace(text, "[@", "[//origin.test", 1), "@", origin)
		out, changed, err := Splice([]byte(in), toEdge)
		equal(t, "error", err, nil)
		equal(t, "changed", changed, true)
		equal(t, origin, string(out), strings.ReplaceAll(text, "@", "https://edge:8"))
	}
}

func TestSpliceEscapesWhatItWrites(t *testing.T) {
	const prefix = `http://[::1]/"'<&é]]>`
	for _, written := range [...]string{"http://o/x", "<![CDATA[http://o/x]]>", "ht<!--c-->tp:<![CDATA[//o/]]>x"} {
		out, _, _ := Splice([]byte(static("<BaseURL>"+written+"</BaseURL>")), func(url string) (string, bool) {
			equal(t, "offered", url, "http://o/x")
			return prefix + "/x", true
		})
		var got string
		_, changed, err := Splice(out, func(url string) (string, bool) { got = url; return url, true })
		equal(t, "error", err, nil)
		equal(t, "changed by the same URL", changed, false)
		equal(t, "read back", got, prefix+"/x")
	}
}

func TestSpliceReturnsABrokenManifestUntouched(t *testing.T) {
	const text = "<MPD><BaseURL>http://origin.test/</BaseURL>"
	out, changed, err := Splice([]byte(text), toEdge)
	wantError(t, err, "cut off")
	equal(t, "changed", changed, false)
	equal(t, "body", string(out), text)
}
