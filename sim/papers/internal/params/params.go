// Package params lets KEY=VALUE pairs override an experiment's settings.
package params

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// maxListLength bounds the points of one sweep.
const maxListLength = 64

// Param is one setting, bound to the variable that holds it.
type Param struct {
	Key, Help string
	get       func() string
	set       func(string) error
}

// Value returns the current value in the form that Apply reads.
func (p Param) Value() string { return p.get() }

// Int binds a whole number between lo and hi.
func Int(key string, v *int, lo, hi int, help string) Param {
	return Param{key, help, func() string { return strconv.Itoa(*v) }, func(s string) error {
		n, err := strconv.Atoi(s)
		if err != nil || n < lo || n > hi {
			return fmt.Errorf("want a whole number from %d to %d", lo, hi)
		}
		*v = n
		return nil
	}}
}

// Float binds a number between lo and hi.
func Float(key string, v *float64, lo, hi float64, help string) Param {
	return Param{key, help, func() string { return format(*v) }, func(s string) error {
		f, err := parse(s, lo, hi)
		if err == nil {
			*v = f
		}
		return err
	}}
}

// List binds the points of a sweep: numbers between lo and hi, separated by commas and kept in rising order.
func List(key string, v *[]float64, lo, hi float64, help string) Param {
	get := func() string {
		fields := make([]string, len(*v))
		for i, f := range *v {
			fields[i] = format(f)
		}
		return strings.Join(fields, ",")
	}
	return Param{key, help, get, func(s string) error {
		var list []float64
		for field := range strings.SplitSeq(s, ",") {
			f, err := parse(strings.TrimSpace(field), lo, hi)
			if err != nil {
				return fmt.Errorf("%w, or several with commas between", err)
			}
			if list = append(list, f); len(list) > maxListLength {
				return fmt.Errorf("want at most %d values", maxListLength)
			}
		}
		slices.Sort(list)
		*v = slices.Compact(list)
		return nil
	}}
}

// Apply sets each KEY=VALUE pair in order. The error for an unknown key lists the known ones.
func Apply(known []Param, pairs []string) error {
	for _, pair := range pairs {
		key, value, ok := strings.Cut(pair, "=")
		if !ok {
			return fmt.Errorf("override %q: want KEY=VALUE", pair)
		}
		key = strings.TrimSpace(key)
		i := slices.IndexFunc(known, func(p Param) bool { return p.Key == key })
		if i < 0 {
			return fmt.Errorf("unknown parameter %q; the known ones are:%s", key, describe(known))
		}
		if err := known[i].set(strings.TrimSpace(value)); err != nil {
			return fmt.Errorf("parameter %s = %q: %w", key, value, err)
		}
	}
	return nil
}

func describe(known []Param) string {
	var b strings.Builder
	for _, p := range known {
		fmt.Fprintf(&b, "\n  %s=%s: %s", p.Key, p.Value(), p.Help)
	}
	return b.String()
}

func parse(s string, lo, hi float64) (float64, error) {
	// The range test is the positive one so that NaN fails it.
	if f, err := strconv.ParseFloat(s, 64); err == nil && f >= lo && f <= hi {
		return f, nil
	}
	return 0, fmt.Errorf("want a number from %s to %s", format(lo), format(hi))
}

func format(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) }
