package manifest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"ravencache/internal/savedtext"
	"ravencache/mpd"
)

const (
	maxSteeringDepth = 16
	// steeringSniffLen is enough for the name of the first member.
	steeringSniffLen = 128

	jsonSpace = " \t\r\n"
)

// steering is the JSON that both formats send players to: a content steering manifest,
// or the asset list of an interstitial.
type steering struct{}

func (steering) Claims(extension, mediaType string) bool {
	return extension == ".dcsm" || mediaType == "application/vnd.apple.steering-list"
}

func (steering) Sniff(start []byte) (is, decided bool) { return sniffUnpacked(start, sniffSteering) }

// sniffSteering goes by the first member alone, so that other JSON is never held back.
func sniffSteering(start []byte) (is, decided bool) {
	text := string(start[:min(len(start), steeringSniffLen)])
	if savedtext.MayBeBOM(text) {
		return false, false
	}
	text = strings.Join(strings.Fields(strings.TrimPrefix(text, savedtext.UTF8BOM)), "")
	decided = true
	for _, name := range [...]string{"VERSION", "TTL", "RELOAD-URI", "PATHWAY-PRIORITY", "PATHWAY-CLONES", "SERVICE-LOCATION-PRIORITY", "ASSETS", "SKIP-CONTROL"} {
		opening := `{"` + name + `"`
		if strings.HasPrefix(text, opening) {
			return true, true
		}
		decided = decided && !strings.HasPrefix(opening, text)
	}
	return false, decided || len(start) >= steeringSniffLen
}

func (steering) Parse([]byte, string, map[string]string) (Document, error) {
	return Document{Manifest: new(mpd.Manifest), Companion: true}, nil
}

func (steering) Splice(body []byte, rewrite Rewrite) ([]byte, bool, error) {
	text := bytes.TrimPrefix(body, []byte(savedtext.UTF8BOM))
	s := jsonSplicer{text: text, decoder: json.NewDecoder(bytes.NewReader(text)), rewrite: rewrite}
	s.decoder.UseNumber()
	if err := s.value(nil); err != nil {
		return body, false, fmt.Errorf("invalid JSON: %w", err)
	}
	if s.out == nil {
		return body, false, nil
	}
	return slices.Concat(body[:len(body)-len(text)], s.out, text[s.done:]), true, nil
}

type jsonSplicer struct {
	text    []byte
	decoder *json.Decoder
	rewrite Rewrite
	out     []byte
	done    int // the bytes of text that out stands for
}

// value reads one value. names are those of the members that it lies in.
func (s *jsonSplicer) value(names []string) error {
	if len(names) > maxSteeringDepth {
		return fmt.Errorf("values are nested deeper than the limit of %d", maxSteeringDepth)
	}
	from := int(s.decoder.InputOffset())
	token, err := s.decoder.Token()
	switch token := token.(type) {
	case string:
		s.offer(names, token, from+bytes.IndexByte(s.text[from:], '"'), int(s.decoder.InputOffset()))
	case json.Delim:
		return s.members(names, token == '{')
	}
	return err
}

func (s *jsonSplicer) members(names []string, named bool) error {
	for s.decoder.More() {
		name := ""
		if named {
			token, err := s.decoder.Token()
			if err != nil {
				return err
			}
			name, _ = token.(string)
		}
		if err := s.value(append(names, name)); err != nil {
			return err
		}
	}
	_, err := s.decoder.Token()
	return err
}

func (s *jsonSplicer) offer(names []string, value string, from, to int) {
	names = append([]string{"", ""}, names...)
	replacement, ok := "", false
	switch parent, name := names[len(names)-2], names[len(names)-1]; {
	case name == "HOST":
		replacement, ok = s.host(value)
	case name == "RELOAD-URI" || name == "URI" || parent == "PER-VARIANT-URIS" || parent == "PER-RENDITION-URIS":
		if strings.HasPrefix(value, "/") || strings.HasPrefix(strings.ToLower(value), "http") {
			replacement, ok = s.rewrite(value)
		}
	}
	if !ok || replacement == value {
		return
	}
	var quoted bytes.Buffer
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(replacement)
	s.out = append(append(s.out, s.text[s.done:from]...), bytes.TrimRight(quoted.Bytes(), jsonSpace)...)
	s.done = to
}

// host is for a cloned pathway, whose URLs are another's with this host in them. It may
// be written with a scheme.
func (s *jsonSplicer) host(value string) (string, bool) {
	hasScheme := strings.Contains(value, "//")
	if !hasScheme {
		value = "//" + value
	}
	url, ok := s.rewrite(strings.TrimSuffix(value, "/") + "/")
	scheme, rest, _ := strings.Cut(url, "//")
	host, _, _ := strings.Cut(rest, "/")
	if hasScheme {
		host = scheme + "//" + host
	}
	return host, ok
}
