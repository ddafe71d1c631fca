package nal

import (
	"bytes"
	"errors"
)

// SEI payload types, which both codecs number alike in their Annex D.
const (
	SEIRegistered       = 4 // ITU-T T.35: captions, active format and the like
	SEIUnregistered     = 5
	SEIFramePacking     = 45
	SEIOrientation      = 47
	SEIMasteringDisplay = 137
	SEILightLevel       = 144
	SEITransfer         = 147
)

// maxMessages is the most SEI messages in one NAL unit.
const maxMessages = 256

// Message is one SEI message.
type Message struct {
	Type    int
	Payload []byte
}

// ParseSEI returns the messages of an SEI unit.
func ParseSEI(unit Unit, headerSize int) ([]Message, error) {
	var messages []Message
	// The last byte that is not zero holds the stop bit.
	for data := bytes.TrimRight(NewReader(unit, headerSize).Data, "\x00"); len(data) > 1; {
		var kind, size int
		kind, data = readExtended(data)
		size, data = readExtended(data)
		if size < 0 || size > len(data) || len(messages) == maxMessages {
			return nil, errors.New("an SEI unit is cut short, or has too many messages")
		}
		messages, data = append(messages, Message{kind, data[:size]}), data[size:]
	}
	return messages, nil
}

// readExtended reads a number that is coded as a run of 255s and a remainder; -1 if it does not end.
func readExtended(data []byte) (int, []byte) {
	for i, b := range data {
		if b != 0xff {
			return 0xff*i + int(b), data[i+1:]
		}
	}
	return -1, nil
}

// Unit returns an SEI unit that holds only this message.
func (m Message) Unit(header ...byte) Unit {
	var data []byte
	for _, v := range []int{m.Type, len(m.Payload)} {
		data = append(append(data, bytes.Repeat([]byte{0xff}, v/0xff)...), byte(v%0xff))
	}
	return New(append(append(data, m.Payload...), 0x80), header...)
}
