// Package sheet reads tables as spreadsheets and people save them: UTF-8 or
// UTF-16, any line ending, commas, semicolons, tabs or bars, titles above the
// header, empty rows, columns in any order and numbers in local spellings.
// What is ambiguous is an error that names the line.
package sheet

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
)

const delimiters = ",;\t|"

// headerWindow is how far into a file its header is looked for.
const headerWindow = 64 << 10

// Column is a column that the caller wants.
type Column struct {
	Name     string // matched without regard to case, spaces and punctuation
	Optional bool
}

// Reader yields rows. Cells are addressed by the index of their Column.
// The first error sticks: Next then returns false and Err reports it.
type Reader struct {
	text    *lineFeeds
	csv     *csv.Reader
	columns []Column
	at      []int // position of each column in a row; -1 when absent
	width   int   // cells in the header
	skipped int   // lines above the first that csv saw
	row     []string
	err     error
}

// NewReader finds the header and returns a Reader placed before the first row.
func NewReader(r io.Reader, columns ...Column) (*Reader, error) {
	return open(r, columns, false)
}

// NewLooseReader is NewReader, except that a file without a header is taken
// to have exactly the given columns, in order.
func NewLooseReader(r io.Reader, columns ...Column) (*Reader, error) {
	return open(r, columns, true)
}

func open(r io.Reader, columns []Column, loose bool) (*Reader, error) {
	text := decode(r)
	in := bufio.NewReaderSize(text, headerWindow)
	head, err := in.Peek(headerWindow)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(bytes.TrimSpace(head)) == 0 {
		return nil, errors.New("the file is empty")
	}
	s := &Reader{text: text, columns: columns}
	offset, delimiter, err := s.findHeader(head)
	if err != nil {
		if !loose {
			return nil, err
		}
		offset, delimiter = 0, s.assumeHeader(head)
	}
	if _, err := in.Discard(offset); err != nil {
		return nil, err
	}
	s.csv = newCSV(in, delimiter)
	return s, nil
}

func newCSV(r io.Reader, delimiter rune) *csv.Reader {
	c := csv.NewReader(r)
	c.Comma, c.FieldsPerRecord, c.ReuseRecord = delimiter, -1, true
	c.TrimLeadingSpace = delimiter != '\t'
	return c
}

// findHeader returns the offset of the line after the header.
func (s *Reader) findHeader(head []byte) (offset int, delimiter rune, err error) {
	var fewestMissing []string
	closest, number := 0, 0
	for line := range bytes.Lines(head) {
		offset += len(line)
		number++
		for _, d := range delimiters {
			cells, err := newCSV(bytes.NewReader(line), d).Read()
			if err != nil {
				continue
			}
			missing := s.match(cells)
			if len(missing) == 0 {
				s.skipped = number
				return offset, d, nil
			}
			if fewestMissing == nil || len(missing) < len(fewestMissing) {
				fewestMissing, closest = missing, number
			}
		}
	}
	if fewestMissing == nil {
		return 0, 0, errors.New("line 1: no header row")
	}
	return 0, 0, fmt.Errorf("line %d: the header lacks %s", closest, strings.Join(fewestMissing, ", "))
}

func (s *Reader) match(header []string) (missing []string) {
	s.at, s.width = s.at[:0], len(header)
	for _, c := range s.columns {
		at := slices.IndexFunc(header, func(cell string) bool { return fold(cell) == fold(c.Name) })
		if at < 0 && !c.Optional {
			missing = append(missing, c.Name)
		}
		s.at = append(s.at, at)
	}
	return missing
}

func (s *Reader) assumeHeader(head []byte) rune {
	s.at, s.width = s.at[:0], len(s.columns)
	for i := range s.columns {
		s.at = append(s.at, i)
	}
	// The comma comes last because it may be a decimal mark.
	for _, d := range "\t;|" {
		if cells, err := newCSV(bytes.NewReader(head), d).Read(); err == nil && len(cells) >= s.width {
			return d
		}
	}
	return ','
}

func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// Next moves to the next row that is neither empty nor a repeat of the header.
func (s *Reader) Next() bool {
	for s.err == nil {
		row, err := s.csv.Read()
		if errors.Is(err, io.EOF) {
			return false
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			err = fmt.Errorf("line %d: %w", bad.StartLine+s.skipped, bad.Err)
		}
		if s.row, s.err = row, err; err != nil {
			return false
		}
		switch {
		case blank(row) || s.repeatsHeader():
		case len(row) > s.width && !blank(row[s.width:]):
			s.Fail(fmt.Errorf("%d cells where %d are expected; quote a cell that contains %q", len(row), s.width, s.csv.Comma))
		default:
			return true
		}
	}
	return false
}

func blank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(c string) bool { return strings.TrimSpace(c) != "" })
}

func (s *Reader) repeatsHeader() bool {
	for i, c := range s.columns {
		if s.Has(i) && !strings.EqualFold(strings.TrimPrefix(s.Text(i), "\ufeff"), c.Name) {
			return false
		}
	}
	return true
}

// IsCut reports whether the file breaks off in the current row: the row has no
// line ending, and stops before the value of a column that is not optional.
func (s *Reader) IsCut() bool {
	if s.Line() <= s.text.lines {
		return false
	}
	for i, c := range s.columns {
		if !c.Optional && s.at[i] >= len(s.row)-1 && s.Text(i) == "" {
			return true
		}
	}
	return false
}

// Has reports whether the file has the column.
func (s *Reader) Has(column int) bool { return s.at[column] >= 0 }

// Text returns the trimmed cell, or "" where there is none.
func (s *Reader) Text(column int) string {
	if at := s.at[column]; at >= 0 && at < len(s.row) {
		return strings.TrimSpace(s.row[at])
	}
	return ""
}

// Line returns the line of the file on which the current row begins.
func (s *Reader) Line() int {
	line, _ := s.csv.FieldPos(0)
	return line + s.skipped
}

// Fail records an error on the current row, unless there is an earlier one.
func (s *Reader) Fail(err error) {
	if s.err == nil {
		s.err = fmt.Errorf("line %d: %w", s.Line(), err)
	}
}

// Reject records that a cell is unusable; why reads on from the cell's value.
func (s *Reader) Reject(column int, why string) {
	s.Fail(fmt.Errorf("%s %.60q %s", s.columns[column].Name, s.Text(column), why))
}

// Err returns the first error.
func (s *Reader) Err() error { return s.err }
