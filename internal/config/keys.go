package config

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/pelletier/go-toml/v2"
)

// setting is one dotted key and the field that holds its value.
type setting struct {
	key   string
	field reflect.Value
}

func settingsOf(prefix string, table reflect.Value) []setting {
	var all []setting
	for i := range table.NumField() {
		declared, field := table.Type().Field(i), table.Field(i)
		key := prefix + declared.Tag.Get("toml")
		switch {
		case declared.Anonymous:
			all = append(all, settingsOf(prefix, field)...)
		case field.Kind() == reflect.Struct:
			all = append(all, settingsOf(key+".", field)...)
		default:
			all = append(all, setting{key, field})
		}
	}
	return all
}

func (c *Config) settings() []setting { return settingsOf("", reflect.ValueOf(c).Elem()) }

// knownSettings includes the keys of the tables that stand in lists.
func knownSettings() []setting {
	all := new(Config).settings()
	for i := 0; i < len(all); i++ {
		if list := all[i].field.Type(); list.Kind() == reflect.Slice && list.Elem().Kind() == reflect.Struct && list != reflect.TypeFor[Networks]() {
			all = append(all, settingsOf(all[i].key+".", reflect.New(list.Elem()).Elem())...)
		}
	}
	return all
}

func find(all []setting, key string) (setting, bool) {
	i := slices.IndexFunc(all, func(s setting) bool { return s.key == key })
	if i < 0 {
		return setting{}, false
	}
	return all[i], true
}

// firstKeyIn names a key of a table, if there is such a table.
func firstKeyIn(table string) (string, bool) {
	for _, s := range knownSettings() {
		if inner, ok := strings.CutPrefix(s.key, table+"."); ok {
			return inner, true
		}
	}
	return "", false
}

// Changed lists the keys whose values differ.
func Changed(before, after *Config) []string {
	var keys []string
	now := after.settings()
	for i, was := range before.settings() {
		kind := was.field.Kind()
		bothEmpty := (kind == reflect.Slice || kind == reflect.Map) && was.field.Len()+now[i].field.Len() == 0
		if !bothEmpty && !reflect.DeepEqual(was.field.Interface(), now[i].field.Interface()) {
			keys = append(keys, was.key)
		}
	}
	return keys
}

// Keep gives the named keys the values that they have in old.
func (c *Config) Keep(old *Config, keys []string) {
	before := old.settings()
	for i, s := range c.settings() {
		if slices.Contains(keys, s.key) {
			s.field.Set(before[i].field)
		}
	}
}

func variableName(key string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

// nearest finds the key or table that was probably meant. The right name
// under the wrong table counts as near.
func nearest(key string) string {
	leaf := func(k string) string { return k[strings.LastIndexByte(k, '.')+1:] }
	best, least := "", math.MaxInt
	for _, s := range knownSettings() {
		table, _, _ := strings.Cut(s.key, ".")
		for _, candidate := range []string{s.key, table} {
			whole := levenshtein.ComputeDistance(key, candidate)
			distance := 100*min(whole, 2+2*levenshtein.ComputeDistance(leaf(key), leaf(candidate))) + whole
			if distance < least {
				best, least = candidate, distance
			}
		}
	}
	return best
}

func unknownKey(key string) string {
	return fmt.Sprintf("unknown key; did you mean %q?", nearest(strings.ToLower(key)))
}

// wanted says in an operator's words what a field holds.
func (s setting) wanted() string {
	switch s.field.Interface().(type) {
	case Size:
		return `a size such as "10GiB"`
	case Duration, *Duration:
		return `a span of time such as "2s"`
	case bool:
		return "true or false"
	case int:
		return "a whole number"
	case float64:
		return "a number such as 0.5"
	case []string, []Secret:
		return `a list such as ["a", "b"]`
	case []int:
		return "a list of numbers such as [403, 404]"
	case Networks:
		return `a list such as ["192.0.2.0/24"]`
	case []Rewrite:
		return `a list such as [{ match = '/w\d+_', with = "/" }]`
	case map[string]Secret, map[string]string:
		return `a table such as { X-Origin-Key = "..." }`
	case []Certificate:
		return "[[tls.certificate]] tables"
	case []Site:
		return "[[site]] tables, in a file"
	default:
		return "text in quotes"
	}
}

// assign sets the field from the text of a flag or a variable.
func (s setting) assign(text string) error {
	if s.field.Kind() == reflect.Pointer {
		s.field.Set(reflect.New(s.field.Type().Elem()))
		s.field = s.field.Elem()
	}
	if len(text) >= 2 && text[0] == '"' && text[len(text)-1] == '"' {
		text = text[1 : len(text)-1]
	}
	var err error
	switch field := s.field.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return field.UnmarshalText([]byte(text))
	case *string:
		*field = text
	case *Secret:
		*field = Secret(text)
	case *bool:
		*field, err = strconv.ParseBool(text)
	case *int:
		*field, err = strconv.Atoi(text)
	case *float64:
		*field, err = strconv.ParseFloat(text, 64)
	case *[]string:
		*field = parseList(text)
	case *[]Secret:
		*field = secretsOf(parseList(text))
	case *[]int:
		err = parseValue("["+strings.Join(parseList(text), ",")+"]", field)
	case *Networks:
		return field.parse(parseList(text))
	case *[]Rewrite:
		err = parseValue(text, field)
	case *[]Certificate:
		err = parseValue(text, field)
	case *map[string]string:
		err = parseValue(text, field)
	case *map[string]Secret:
		if parseValue(text, field) != nil { // the text is not repeated
			return errors.New("this key takes " + s.wanted())
		}
	default:
		err = errors.ErrUnsupported
	}
	if err != nil {
		return fmt.Errorf("%q does not fit; this key takes %s", text, s.wanted())
	}
	return nil
}

// parseValue reads what would follow "key =" in a file.
func parseValue[T any](text string, into *T) error {
	var document struct{ Value T }
	err := toml.NewDecoder(strings.NewReader("value = " + text)).DisallowUnknownFields().Decode(&document)
	*into = document.Value
	return err
}

// parseList reads a TOML array, or items between commas. An IPv6 address also
// starts with a bracket, so the array is only tried.
func parseList(text string) []string {
	var items []string
	if parseValue(text, &items) == nil {
		return items
	}
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") { // a shell ate the quotes
		text = text[1 : len(text)-1]
	}
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })
}
