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
		for _, name := range dictionary.Names() {
			if set, isBoolean := itemOf(dictionary, name).Value.(bool); set || !isBoolean {
				general.restrictLoosely(name)
			}
		}
		return general
	}
	if !targeted.MaxAge.Set && !targeted.SMaxAge.Set && !targeted.Public {
		// Nothing here shows the response to be public, and it might get a default lifetime.
		targeted.Private = targeted.Private || general.Private || general.NoStore
	}
	return targeted
}

// applyDictionary reports whether each flag and number had its type.
func (d *Directives) applyDictionary(dictionary *httpsfv.Dictionary) (wellTyped bool) {
	for _, name := range dictionary.Names() {
		item := itemOf(dictionary, name)
		set, isBoolean := item.Value.(bool)
		if !isBoolean {
			d.restrictLoosely(name)
		} else if restriction := d.restriction(name); restriction != nil && set {
			*restriction = true
		}
		if flag := d.flag(name); flag != nil {
			if *flag = set; !isBoolean {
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

// itemOf gives an item without a value for a member that is a list.
func itemOf(dictionary *httpsfv.Dictionary, name string) httpsfv.Item {
	member, _ := dictionary.Get(name)
	item, _ := member.(httpsfv.Item)
	return item
}
