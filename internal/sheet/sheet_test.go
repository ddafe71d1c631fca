package sheet

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func read(text string) (string, error) {
	rows, err := NewReader(strings.NewReader(text), Column{Name: "name"}, Column{Name: "time_ms"}, Column{Name: "rate", Optional: true})
	if err != nil {
		return "", err
	}
	var out string
	for rows.Next() {
		out += fmt.Sprintf("%s %d %g/", rows.Text(0), rows.Int(1), rows.Float(2))
	}
	return out, rows.Err()
}

func TestSavedFormsReadAlike(t *testing.T) {
	const clean, want = "name,time_ms,rate\né,1234567,0.5\nb,1200,1234.5\n", "é 1234567 0.5/b 1200 1234.5/"
	forms := []string{
		clean, "\ufeff" + clean, clean + "\x1a", "sep=,\n" + clean, "My \"table\n\n" + clean + ",,\n\n",
		strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, "\n", "\r"), strings.ReplaceAll(clean, ",", "\t"),
		"name;time_ms;rate\né;1.234.567;0,5\nb;1.200;1.234,5",
		"name|time_ms|rate\né|1\u00a0234\u00a0567|50%\nb|1200.0|1'234.5",
		"Rate , x, Time (ms), NAME\n5E-1,, \"1,234,567\", é \n\"1,234.5\",,\"1,200\",b,,",
		"name,time_ms,rate\né,1234567,0.5\nname,time_ms,rate\nb,1200,1234.5",
	}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, bom := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			text, _ := unicode.UTF16(order, bom).NewEncoder().String(clean)
			forms = append(forms, text)
		}
	}
	for _, text := range forms {
		if got, err := read(text); got != want || err != nil {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	const header = "title\r\n\r\nname,time_ms,rate\r\n\r\n"
	for text, want := range map[string]string{
		"\r\n":                              "empty",
		"x\nname,rate\n":                    "line 2: the header lacks time_ms",
		header + "a,1.5,1":                  `line 5: time_ms "1.5" is not a whole number`,
		header + "a,1,NaN":                  `line 5: rate "NaN" is not a number`,
		header + "a,1 2,1":                  `line 5: time_ms "1 2" is not a number`,
		header + "a,1":                      `line 5: rate "" is not a number`,
		header + "a,1,0,5":                  "line 5: 4 cells",
		header + "a,1,1\n\"b,1,1\n":         "line 6: ",
		"name;time_ms;rate\na;1;1.234":      `line 2: rate "1.234" could have decimals or thousands`,
		"name;time_ms;rate\na;5.000;1":      `line 2: time_ms "5.000" could have`,
		header + strings.Repeat("a", 2<<20): "line 5: longer than",
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: error %v, want %q", text, err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add("a;b\r\n1.234,5;\"x\"\r\n")
	f.Add("\xff\xfe1\x00,\x002\x00")
	f.Fuzz(func(t *testing.T, text string) {
		rows, err := NewLooseReader(strings.NewReader(text), Column{Name: "a"}, Column{Name: "b"})
		for err == nil && rows.Next() {
			if n := rows.Float(0); math.IsNaN(n) || math.IsInf(n, 0) || rows.Line() < 1 {
				t.Errorf("line %d: %v", rows.Line(), n)
			}
			rows.Bool(1)
		}
	})
}
