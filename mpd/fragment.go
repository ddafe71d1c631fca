package mpd

import (
	"encoding/xml"
	"strings"
)

// SniffFragment is Sniff for a document that holds parts of a manifest: an MPD patch, or
// the remote elements that an xlink:href names.
func SniffFragment(prefix []byte) (isFragment, decided bool) {
	switch root, decided := sniffLimited(prefix); root {
	case "Patch", "Period", "AdaptationSet", "SegmentList", "InitializationSet":
		return true, true
	default:
		return false, decided
	}
}

// SpliceFragment is SpliceRooted for such a document.
func SpliceFragment(body []byte, rewrite func(url string) (string, bool)) (out []byte, changed bool, err error) {
	return splice(body, (*document).forest, rewrite, true)
}

// forest reads a document that may have any root element, or several, under one that stands for them.
func (d *document) forest() (*element, error) {
	root := new(element)
	b := treeBuilder{doc: d, root: root, open: []openElement{{kept: root}}, dashPrefixes: map[string]bool{"": true}, isForest: true}
	return b.read()
}

// patchesURL reports a patch operation (RFC 5261) whose text is a URL, or an attribute that holds one.
func patchesURL(e *element) bool {
	if e.name != "add" && e.name != "replace" {
		return false
	}
	steps := selectorSteps(strings.TrimSuffix(e.attr("sel"), "/text()"))
	if added := e.attr("type"); strings.HasPrefix(added, "@") {
		steps = append(steps, added)
	}
	last := len(steps) - 1
	attribute, isAttribute := strings.CutPrefix(steps[last], "@")
	if !isAttribute || last == 0 {
		return holdsURL(localName(steps[last]))
	}
	name := xml.Name{Local: localName(attribute)}
	name.Space = strings.TrimSuffix(attribute[:len(attribute)-len(name.Local)], ":")
	return isURLAttribute(localName(steps[last-1]), xml.Attr{Name: name})
}

// selectorSteps leaves out the predicates, which may hold slashes.
func selectorSteps(selector string) []string {
	var plain strings.Builder
	for selector != "" {
		before, predicate, _ := strings.Cut(selector, "[")
		plain.WriteString(before)
		_, selector, _ = strings.Cut(predicate, "]")
	}
	return strings.Split(plain.String(), "/")
}

func localName(name string) string { return name[strings.IndexByte(name, ':')+1:] }
