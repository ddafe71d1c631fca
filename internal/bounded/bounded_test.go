package bounded

import "testing"

func TestTheLeastRecentlyUsedMakeRoom(t *testing.T) {
	table := New[string, int](10)
	table.Put("a", 1, 4)
	table.Put("b", 2, 4)
	table.Put("b", 3, 4) // its former size is free again
	table.Get("a")
	table.Put("c", 4, 4)
	for key, want := range map[string]int{"a": 1, "b": 0, "c": 4} {
		if got, _ := table.Get(key); got != want {
			t.Errorf("%s is %d, want %d", key, got, want)
		}
	}
	table.Put("huge", 5, 11)
	if _, kept := table.Get("huge"); kept {
		t.Error("an entry larger than the table was kept")
	}
}
