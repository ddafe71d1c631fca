package cluster

import (
	"bufio"
	"bytes"
	"io"
	"testing"
)

func FuzzTLSGetsNothingPastItsRecord(f *testing.F) {
	f.Add([]byte("sealed"), []byte("clear"), 3)
	f.Add(make([]byte, 9000), make([]byte, 9000), 1<<14)
	f.Fuzz(func(t *testing.T, sealed, inClear []byte, atOnce int) {
		sealed = sealed[:min(len(sealed), 1<<14)]
		record := append([]byte{23, 3, 3, byte(len(sealed) >> 8), byte(len(sealed))}, sealed...)
		b := &beneathTLS{ahead: bufio.NewReader(io.MultiReader(bytes.NewReader(record), bytes.NewReader(inClear)))}
		var got []byte
		for buffer := make([]byte, min(max(atOnce, 1), 1<<16)); len(got) < len(record); {
			n, err := b.Read(buffer)
			if got = append(got, buffer[:n]...); err != nil {
				t.Fatal(err)
			}
		}
		if rest, _ := io.ReadAll(b.ahead); !bytes.Equal(got, record) || !bytes.Equal(rest, inClear) {
			t.Errorf("TLS got %d bytes of %d, and left %d", len(got), len(record), len(rest))
		}
	})
}
