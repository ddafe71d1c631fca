package recent

import (
	"slices"
	"testing"
)

func wantValues(t *testing.T, m *Map[string, string], want ...string) {
	t.Helper()
	if got := slices.Sorted(slices.Values(m.Values())); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestWhatWasReadOutlivesWhatWasNot(t *testing.T) {
	m := New[string, string](3)
	for _, key := range []string{"a", "b", "c"} {
		m.Put(key, key, 1)
	}
	m.Get("a")
	m.Put("d", "d", 1)
	wantValues(t, m, "a", "c", "d")

	for _, key := range m.Values() {
		m.Get(key)
	}
	m.Put("e", "e", 3)
	wantValues(t, m, "e")
}

func TestCostsAreGivenBack(t *testing.T) {
	m := New[string, string](10)
	m.Put("a", "old", 4)
	m.Put("a", "new", 9)
	m.RemoveIf("a", func(v string) bool { return v == "old" })
	if wantValues(t, m, "new"); m.Used() != 9 {
		t.Errorf("%d used", m.Used())
	}
	m.Put("a", "too large", 11)
	if wantValues(t, m); m.Used() != 0 {
		t.Errorf("%d used", m.Used())
	}
}
