package mpd

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"

	"ravencache/internal/savedtext"
)

func gzipped(body []byte) []byte {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = w.Write(body) // a Buffer does not fail
	_ = w.Close()
	return out.Bytes()
}

func encodings() map[string]func(string) []byte {
	declare := func(name string) string { return `<?xml version="1.0" encoding="` + name + `"?>` + "\r\n" }
	singleByte := func(name string, table *charmap.Charmap) func(string) []byte {
		return func(s string) []byte {
			out, _ := table.NewEncoder().Bytes([]byte(declare(name) + strings.ReplaceAll(s, "𝄞", "&#x1D11E;")))
			return out
		}
	}
	return map[string]func(string) []byte{
		"UTF-8":                func(s string) []byte { return []byte(s) },
		"BOM":                  func(s string) []byte { return []byte(savedtext.UTF8BOM + declare("utf-8") + s) },
		"blank line, XML 1.1":  func(s string) []byte { return []byte("\n<?xml version='1.1'?>" + s) },
		"UTF-8 said to be 16":  func(s string) []byte { return []byte(declare("utf-16") + s) },
		"UTF-16LE":             func(s string) []byte { return inUTF16("\ufeff"+declare("UTF-16")+s, binary.LittleEndian) },
		"UTF-16BE":             func(s string) []byte { return inUTF16("\ufeff"+declare("UTF-8")+s, binary.BigEndian) },
		"UTF-16LE without BOM": func(s string) []byte { return inUTF16(s, binary.LittleEndian) },
		"UTF-16BE without BOM": func(s string) []byte { return inUTF16(s, binary.BigEndian) },
		"Latin-1":              singleByte("ISO-8859-1", charmap.ISO8859_1),
		"Latin-9":              singleByte("iso-8859-15", charmap.ISO8859_15),
	}
}

func TestEncodingsReadAndSpliceAlike(t *testing.T) {
	text := "<!-- é 𝄞 <html> -->" + static(`<BaseURL>http://origin.test/café/</BaseURL>`+period(numbered("http://origin.test/𝄞/$Number$")))
	for name, encode := range encodings() {
		t.Run(name, func(t *testing.T) {
			body := encode(text)
			for _, whole := range [][]byte{body, gzipped(body)} {
				for n := range whole {
					if isMPD, decided := Sniff(whole[:n]); decided != isMPD {
						t.Fatalf("the first %d bytes are refused", n)
					}
				}
				isMPD, _ := Sniff(whole)
				equal(t, "sniffed", isMPD, true)
			}
			r := mustParse(t, string(body)).Ladders[0].Rungs[0]
			equal(t, "init", r.InitURL, "http://origin.test/caf%C3%A9/lo/init.mp4")
			equal(t, "media", take(r.All(), 1)[0].URL, "http://origin.test/%F0%9D%84%9E/1")
			out, _, _ := Splice(body, toEdge)
			equal(t, "spliced", string(out), string(encode(strings.ReplaceAll(text, "http://origin.test", "https://edge:8"))))
		})
	}
}

func TestSniff(t *testing.T) {
	for prefix, want := range map[string][2]bool{
		"\x00\x00\x00":                          {false, true},
		"\x00\x3c\x10\x00moof":                  {false, true},
		"\x1a\x45\xdf":                          {false, true},
		"#EXTM3U":                               {false, true},
		"<!DOCTYPE html><html>":                 {false, true},
		"<?xml version='1.0'?><tt ":             {false, true},
		"<MPDX ":                                {false, true},
		gzipMagic + "not gzip at all":           {false, true},
		string(gzipped([]byte("  "))):           {false, true},
		strings.Repeat(" ", SniffLen):           {false, true},
		"<MPD":                                  {false, false},
		"<!-- <MPD> ":                           {false, false},
		"<dash:MPD\n":                           {true, true},
		"<!DOCTYPE MPD [<!ENTITY a 'b'>]><MPD>": {true, true},
	} {
		isMPD, decided := Sniff([]byte(prefix))
		equal(t, savedtext.Clip(prefix), [2]bool{isMPD, decided}, want)
	}
}

func TestDecode(t *testing.T) {
	plain := []byte(static(""))
	for _, body := range [][]byte{plain, gzipped(plain), gzipped(gzipped(plain))} {
		got, _ := Decode(body, false)
		equal(t, "decoded", string(got), string(plain))
	}
	_, err := Decode(plain, true)
	wantError(t, err, "gzip data is damaged")
	_, err = Decode(gzipped(plain)[:30], true)
	wantError(t, err, "gzip data is damaged")
	_, err = Decode(bytes.Repeat(gzipped(make([]byte, 1<<20)), 1000), false)
	wantError(t, err, "larger than the limit")
}
