package spelling

import (
	"strings"
	"testing"
)

func TestSpellingsOfOneTargetAgree(t *testing.T) {
	for want, spellings := range map[string][]string{
		"/films/é/1.m4s": {"/films/%C3%A9/1.m4s", "/%66ilms/%c3%a9/1%2Em4s", "//films/./é//1.m4s", "/x/%2e%2e/films%2fé/1.m4s?", "/../films/é/1.m4s"},
		"/a/":            {"/a/.", "/a/b/..", "/a//"},
		"/a?b c":         {"/a?b+c", "/a?b%20c#d"},
		"/a%3Fb":         {"/a%3fb"},
		"/a?b=~/../c":    {"/a?b=%7e/../c"},
		"/100%25":        {"/100%", "/100%25"},
	} {
		for _, target := range append(spellings, want) {
			if got := Canonical(target); got != want {
				t.Errorf("%s: %s, want %s", target, got, want)
			}
		}
	}
}

func TestAPrefixKeepsItsLastSegmentOpen(t *testing.T) {
	for prefix, want := range map[string]string{"/.": "/.", "/a/./..": "/a/..", "/a/../b": "/b", "//%61/": "/a/", "/a/.?": "/a/?", "/": "/"} {
		if got := CanonicalPrefix(prefix); got != want {
			t.Errorf("%s: %s, want %s", prefix, got, want)
		}
	}
}

func TestMayClimb(t *testing.T) {
	for target, want := range map[string]bool{
		"/a/../b": true, "/%2e%2E/b": true, "/..%2fb": true, `/a\..\b`: true, "/..;x/b": true, "/..#": true, "/%zz": true,
		"/a..b/...": false, "/./a": false, "/a?b=/../": false,
	} {
		if got := MayClimb(target); got != want {
			t.Errorf("%s: %t", target, got)
		}
	}
}

func FuzzCanonical(f *testing.F) {
	f.Add("a/%2e%2e//b%2?c=%3f")
	f.Fuzz(func(t *testing.T, rest string) {
		target := "/" + rest
		once := Canonical(target)
		if again := Canonical(Escape(once)); again != once || !strings.HasPrefix(once, "/") {
			t.Fatalf("%q: %q, then %q", target, once, again)
		}
		if !strings.HasPrefix(once, CanonicalPrefix("/")) {
			t.Fatalf("%q lies outside the root", once)
		}
	})
}
