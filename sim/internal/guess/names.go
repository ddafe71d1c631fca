package guess

import (
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// mostRungs is more than any real ladder has, so more siblings than that are titles.
const mostRungs = 16

// grades are the words for rungs that have no number.
const grades = `(^|[^a-z])(low|lo|mid|med|medium|high|hi|sd|hd|fhd|uhd)($|[^a-z])`

var (
	number = regexp.MustCompile(`\d+`)
	// quality matches the names that packagers give to rungs.
	quality = regexp.MustCompile(`(?i)^\d+$|\d(p|k|kbps|m)\b|\d(p|k)[_\d]|\dx\d|video|audio|stream|rep|level|quality|rate|rendition|variant|track|layer|^[vaq]\d|` + grades)
	grade   = regexp.MustCompile(`(?i)` + grades)
)

// rendition is the files whose names differ only in their positions.
type rendition struct {
	title string // equal for those that may be rungs of one ladder
	name  string // what tells it from those
	// named says that the name is like a rung's, and not like another title's.
	named   bool
	isSound bool // by how it is fetched
	numbers map[*File]uint64
	habits
}

// form is the files of one directory whose names differ only in numbers.
type form struct {
	dir, masked, extension string
	files                  []*File
}

// renditionsOf keeps the order of the files, so that the result does not depend on that of a map.
func renditionsOf(files []*File) (all []*rendition, of map[*File]*rendition) {
	of = map[*File]*rendition{}
	byName := map[[2]string]*rendition{}
	for _, f := range formsOf(files) {
		counter := f.counter()
		for _, file := range f.files {
			stem := stemOf(file.Path)
			at := number.FindAllStringIndex(stem, -1)[counter]
			position, err := strconv.ParseUint(stem[at[0]:at[1]], 10, 64)
			if err != nil {
				continue
			}
			title, name, named := f.split(stem[:at[0]] + "#" + stem[at[1]:])
			r := byName[[2]string{title, name}]
			if r == nil {
				r = &rendition{title: title, name: name, named: named, numbers: map[*File]uint64{}}
				byName[[2]string{title, name}], all = r, append(all, r)
			}
			r.numbers[file], of[file] = position, r
		}
	}
	return all, of
}

func stemOf(file string) string { return strings.TrimSuffix(path.Base(file), path.Ext(file)) }

// formsOf leaves out inits. They stay plain objects, which costs the replay a few kilobytes a rung.
func formsOf(files []*File) (all []*form) {
	byName := map[[3]string]*form{}
	for _, file := range files {
		stem := stemOf(file.Path)
		if file.Ladder != nil || !IsMedia(file.Path) || !number.MatchString(stem) || strings.Contains(strings.ToLower(stem), "init") {
			continue
		}
		key := [3]string{file.Host + path.Dir(file.Path), number.ReplaceAllString(stem, "0"), path.Ext(file.Path)}
		if byName[key] == nil {
			byName[key] = &form{dir: key[0], masked: key[1], extension: key[2]}
			all = append(all, byName[key])
		}
		byName[key].files = append(byName[key].files, file)
	}
	return all
}

// counter is which of a name's numbers is the position: the one with the most values, or of equals the last.
func (f *form) counter() (index int) {
	values := make([]map[string]bool, strings.Count(f.masked, "0"))
	for _, file := range f.files {
		for i, digits := range number.FindAllString(stemOf(file.Path), -1) {
			if values[i] == nil {
				values[i] = map[string]bool{}
			}
			values[i][digits] = true
		}
	}
	for i := range values {
		if len(values[i]) >= len(values[index]) {
			index = i
		}
	}
	return index
}

// split takes a name with # for its position. A rung shows in the name's other numbers, in its directory, or in both.
func (f *form) split(stem string) (title, name string, named bool) {
	above, dir := path.Split(f.dir)
	inStem := number.FindAllString(stem, -1)
	repeatsDir := slices.ContainsFunc(number.FindAllString(dir, -1), func(digits string) bool { return slices.Contains(inStem, digits) })
	switch masked := number.ReplaceAllString(stem, "*") + f.extension; {
	case len(inStem) == 0 && grade.MatchString(stem):
		return f.dir + "/" + grade.ReplaceAllString(stem, "$1*$3") + f.extension, stem, true // like high_5.ts
	case len(inStem) == 0 || repeatsDir && quality.MatchString(dir):
		return above + "*/" + masked, dir, quality.MatchString(dir)
	default:
		return f.dir + "/" + masked, stem, quality.MatchString(stem)
	}
}
