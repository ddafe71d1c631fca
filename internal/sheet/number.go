package sheet

import (
	"math"
	"strconv"
	"strings"
)

// Float returns the cell as a finite number, or records an error and returns 0.
func (s *Reader) Float(column int) float64 { return s.number(column, false) }

// Int returns the cell as a whole number, or records an error and returns 0.
func (s *Reader) Int(column int) int64 {
	if n, err := strconv.ParseInt(s.Text(column), 10, 64); err == nil {
		return n
	}
	f := s.number(column, true)
	if f != math.Trunc(f) || math.Abs(f) > 1<<53 {
		s.Reject(column, "is not a whole number")
		return 0
	}
	return int64(f)
}

// Bool returns the cell as a truth value, or records an error. Empty is false.
func (s *Reader) Bool(column int) bool {
	switch strings.ToLower(s.Text(column)) {
	case "", "0", "false", "no":
		return false
	case "true", "yes":
		return true
	}
	n := s.Int(column)
	if n != 0 && n != 1 {
		s.Reject(column, "is neither 0 nor 1")
	}
	return n == 1
}

func (s *Reader) number(column int, whole bool) float64 {
	text := strings.Map(func(r rune) rune {
		switch r {
		case '\u2212':
			return '-'
		case '\u00a0', '\u202f', '\u2009', '\'', '\u2019':
			return ' '
		}
		return r
	}, strings.TrimPrefix(s.Text(column), "'"))
	text, percent := strings.CutSuffix(text, "%")
	text = strings.TrimSpace(text)
	decimal, ok := decimalMark(text, s.csv.Comma, whole)
	if !ok {
		s.Reject(column, "could have decimals or thousands; write it without a thousands separator, or with other than three decimals")
		return 0
	}
	integer, fraction, hasFraction := strings.Cut(text, decimal)
	if integer = ungroup(integer); hasFraction {
		integer += "." + fraction
	}
	f, err := strconv.ParseFloat(integer, 64)
	if err != nil || math.IsNaN(f) || math.IsInf(f, 0) || strings.ContainsAny(text, "xX_") {
		s.Reject(column, "is not a number")
		return 0
	}
	if percent {
		f /= 100
	}
	return f
}

// decimalMark tells which of point and comma is the decimal mark in text.
func decimalMark(text string, delimiter rune, whole bool) (mark string, sure bool) {
	last := strings.LastIndexAny(text, ".,")
	if last < 0 {
		return ".", true
	}
	mark, other := ".", ","
	if text[last] == ',' {
		mark, other = other, mark
	}
	switch {
	case strings.Count(text, mark) > 1:
		return other, true
	case strings.ContainsAny(text, other+" "), ungroup(text) == text:
		return mark, true
	// What is left looks like 1,234 or 1.234.
	case whole && !strings.HasSuffix(text, "000") && (delimiter != ',' || mark == ","):
		return other, true
	case delimiter == ',':
		return ".", true
	case delimiter == ';' && mark == "," && !whole:
		return ",", true
	}
	return "", false
}

// ungroup removes thousands separators where they stand every three digits.
func ungroup(text string) string {
	first := strings.IndexAny(text, "., ")
	if first < 0 {
		return text
	}
	groups := strings.Split(text, text[first:first+1])
	if lead := strings.TrimLeft(groups[0], "+-"); lead == "" || len(lead) > 3 || lead[0] == '0' {
		return text
	}
	for _, g := range groups[1:] {
		if len(g) != 3 || strings.Trim(g, "0123456789") != "" {
			return text
		}
	}
	return strings.Join(groups, "")
}
