package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxFileSize = 1 << 20
	commandLine = "command line"
)

// Sources are the places that settings come from, the weakest first.
type Sources struct {
	File    string
	Environ []string // as os.Environ gives it
	Sets    []string // KEY=VALUE
	// Offline is for commands that serve nothing, and so need no origin.
	Offline bool
}

// report gathers mistakes, each with the place where its key was set.
type report struct {
	file     string
	places   map[string]string
	problems []error
}

func (r *report) add(key, problem string) {
	for within := key; ; {
		if place, ok := r.places[within]; ok {
			r.at(place, key, problem)
			return
		}
		dot := strings.LastIndexAny(within, ".[")
		if dot < 0 {
			r.at(r.file, key, problem)
			return
		}
		within = within[:dot]
	}
}

func (r *report) at(place, key, problem string) {
	for _, lead := range []string{key, place} {
		if lead != "" {
			problem = lead + ": " + problem
		}
	}
	r.problems = append(r.problems, errors.New(problem))
}

// Load merges the sources over the defaults and validates the result. The
// error has one line for each mistake.
func Load(from Sources) (*Config, error) {
	c := Defaults()
	r := &report{file: from.File, places: map[string]string{}}
	if from.File != "" {
		text, err := readText(from.File)
		if err != nil {
			return nil, fmt.Errorf("read the configuration: %w", err)
		}
		c.decode(text, r)
	}
	c.applyEnviron(from.Environ, r)
	c.applySets(from.Sets, r)
	if len(r.problems) == 0 {
		c.readSecrets(r)
		c.validate(r, from.Offline)
	}
	if err := errors.Join(r.problems...); err != nil {
		return nil, err
	}
	return &c, nil
}

// readText reads a small file as UTF-8, whichever byte-order mark it has.
func readText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxFileSize+1))
	if len(text) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than %s", path, Size(maxFileSize))
	}
	if err == nil && !utf8.Valid(text) && isASCII(comments.ReplaceAll(text, nil)) {
		text = bytes.ToValidUTF8(text, []byte("?")) // a legacy code page in comments does no harm
	}
	return text, err
}

var comments = regexp.MustCompile(`(?m)#[^"'\n]*$`)

func isASCII(text []byte) bool {
	return !bytes.ContainsFunc(text, func(c rune) bool { return c >= utf8.RuneSelf })
}

// applyEnviron leaves unknown variables to UnknownVariables.
func (c *Config) applyEnviron(environ []string, r *report) {
	for _, s := range c.settings() {
		name := variableName(s.key)
		for _, entry := range environ {
			if value, ok := strings.CutPrefix(entry, name+"="); ok {
				r.set(s, name, value)
			}
		}
	}
}

func (c *Config) applySets(sets []string, r *report) {
	for _, entry := range sets {
		key, value, hasValue := strings.Cut(entry, "=")
		key = strings.TrimSpace(key)
		s, known := find(c.settings(), key)
		switch {
		case !known && strings.HasPrefix(key, "site."):
			r.at(commandLine, key, "[[site]] tables are set in a file")
		case !known:
			r.at(commandLine, key, unknownKey(key))
		case !hasValue:
			r.at(commandLine, key, "write it as KEY=VALUE")
		default:
			r.set(s, commandLine, value)
		}
	}
}

func (r *report) set(s setting, place, value string) {
	r.places[s.key] = place
	if err := s.assign(strings.TrimSpace(value)); err != nil {
		r.add(s.key, err.Error())
	}
}
