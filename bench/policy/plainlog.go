package main

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"
)

// The columns of a generated trace that an access log needs.
const (
	colTime    = 0
	colNode    = 1
	colTitle   = 3
	colSegment = 4
	colKbps    = 5
	colBytes   = 7
)

// plainLog turns a trace into the access log of nodes that never saw a manifest.
func plainLog(trace io.Reader) (io.Reader, error) {
	rows := csv.NewReader(trace)
	if _, err := rows.Read(); err != nil {
		return nil, fmt.Errorf("the trace's header: %w", err)
	}
	var log bytes.Buffer
	for {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return &log, nil
		}
		if err != nil {
			return nil, err
		}
		millis, err := strconv.ParseInt(row[colTime], 10, 64)
		if err != nil {
			return nil, err
		}
		at := time.UnixMilli(millis).UTC().Format(time.RFC3339Nano)
		object := xxhash.Sum64String(row[colTitle] + "/" + row[colSegment] + "/" + row[colKbps])
		fmt.Fprintf(&log, `{"time":%q,"node":%q,"method":"GET","status":200,"bytes":%s,"object":"%016x"}`+"\n",
			at, row[colNode], row[colBytes], object)
	}
}
