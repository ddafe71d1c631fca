package httpcache

import "github.com/dunglas/httpsfv"

// withTargeted lets CDN-Cache-Control replace Cache-Control (RFC 9213 section 2).
// A field that is no dictionary is ignored. One with a value of the wrong type
// replaces nothing, though what it forbids still holds.
func withTargeted(general Directives, lines []string) Directives {
	dictionary, err := httpsfv.UnmarshalDictionary(lines)
	if err != nil || len(dictionary.Names()) == 0 {
		return general
	}
	targeted := Directives{Targeted: true, NoTransform: general.NoTransform}
	if !targeted.applyDictionary(dictionary) {
		general.applyRestrictions(dictionary)
		return general
	}
	targeted.applyRestrictions(dictionary)
	if !targeted.MaxAge.Set && !targeted.SMaxAge.Set && !targeted.Public {
		// Nothing here shows the response to be public, and it might get a default lifetime.
		targeted.Private = targeted.Private || general.Private
		targeted.NoStore = targeted.NoStore || general.NoStore
	}
	return targeted
}

// applyDictionary reads the flags and numbers, and reports whether each had its type.
func (d *Directives) applyDictionary(dictionary *httpsfv.Dictionary) (wellTyped bool) {
	for _, name := range dictionary.Names() {
		item := itemOf(dictionary, name)
		if flag := d.flag(name); flag != nil {
			if *flag, wellTyped = item.Value.(bool); !wellTyped {
				return false
			}
		}
		if delta := d.delta(name); delta != nil {
			n, isInteger := item.Value.(int64)
			if !isInteger || n < 0 {
				return false
			}
			*delta = Delta{Span: saturate(n), Set: true}
		}
	}
	return true
}

func (d *Directives) applyRestrictions(dictionary *httpsfv.Dictionary) {
	for _, name := range dictionary.Names() {
		set, isBoolean := itemOf(dictionary, name).Value.(bool)
		if restriction := d.restriction(name); restriction != nil && (set || !isBoolean) {
			*restriction = true
		}
	}
}

// itemOf gives an item without a value for a member that is a list.
func itemOf(dictionary *httpsfv.Dictionary, name string) httpsfv.Item {
	member, _ := dictionary.Get(name)
	item, _ := member.(httpsfv.Item)
	return item
}
