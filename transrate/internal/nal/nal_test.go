package nal

import (
	"bytes"
	"testing"
)

func FuzzSample(f *testing.F) {
	f.Add(AppendSample(nil, Message{SEIRegistered, []byte{0, 0, 1, 0, 0, 3, 0, 0}}.Unit(6), Message{300, make([]byte, 255)}.Unit(6)), uint8(3))
	f.Fuzz(func(t *testing.T, sample []byte, lengthSize uint8) {
		units, _ := SplitSample(sample, int(lengthSize%5))
		for _, unit := range units {
			messages, _ := ParseSEI(unit, 1)
			for _, m := range messages {
				again, err := ParseSEI(m.Unit(6), 1)
				if err != nil || len(again) != 1 || again[0].Type != m.Type || !bytes.Equal(again[0].Payload, m.Payload) || bytes.Contains(m.Unit(6), []byte{0, 0, 1}) {
					t.Fatalf("%v came back as %v (%v)", m, again, err)
				}
			}
		}
	})
}
