package titles

import (
	"testing"
	"time"
)

func FuzzRecord(f *testing.F) {
	f.Add(record{key: "site/m.mpd", learned: time.Unix(9, 0), since: time.Unix(5, 0), packed: pack([]byte("<MPD/>"))}.encode(noteEpoch))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = (&Library{public: newShelf()}).Missing(data)
		r, err := decodeRecord(data, noteEpoch)
		if err != nil {
			return
		}
		if again, err := decodeRecord(r.encodeSaved(), noteEpoch); err != nil || again != r {
			t.Fatalf("%+v came back as %+v, %v", r, again, err)
		}
	})
}
