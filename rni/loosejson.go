package rni

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"strconv"
)

// maxRecords bounds one list in a reply, and so the memory that a poll takes.
const maxRecords = 1 << 18

// scalar is a JSON string or number as text; servers disagree on which to send.
// It is empty for null or a missing member.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	if data[0] == '"' || data[0] == 'n' {
		return json.Unmarshal(data, (*string)(s))
	}
	*s = scalar(data)
	return nil
}

// number is NaN for anything but a finite number.
func (s scalar) number() float64 {
	n, err := strconv.ParseFloat(string(s), 64)
	if err != nil || math.IsInf(n, 0) {
		return math.NaN()
	}
	return n
}

// eachRecord visits the objects of a list that is known to be valid JSON. The
// list may be missing, or be a bare object in place of a list of one. Members
// that are not objects are skipped, unless there is nothing else. A field of
// the wrong type is left at its zero value.
func eachRecord[T any](list json.RawMessage, name string, visit func(T)) error {
	list = bytes.TrimSpace(list)
	if len(list) == 0 {
		return nil
	}
	decoder := json.NewDecoder(bytes.NewReader(list))
	if list[0] == '[' {
		_, _ = decoder.Token() // the bracket just seen
	}
	var members, records, strays int
	for decoder.More() {
		if members++; members > maxRecords {
			return nonsensef("%s has more than %d members", name, maxRecords)
		}
		var member json.RawMessage
		if decoder.Decode(&member) != nil {
			return nonsensef("%s is not JSON", name)
		}
		var record T
		if decodeObject(member, &record) {
			records++
			visit(record)
		} else if string(member) != "null" {
			strays++
		}
	}
	if strays > 0 && records == 0 {
		return nonsensef("%s holds no JSON object", name)
	}
	return nil
}

// decodeObject reports whether data is a JSON object. The decoder's own errors
// are dropped, because they quote the input.
func decodeObject[T any](data []byte, into *T) bool {
	if !bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")) {
		return false
	}
	err := json.Unmarshal(data, into)
	return err == nil || errors.As(err, new(*json.UnmarshalTypeError))
}
