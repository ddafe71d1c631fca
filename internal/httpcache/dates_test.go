package httpcache

import (
	"net/http"
	"testing"
	"time"
)

func TestOnlyTheThreeFormsAreDates(t *testing.T) {
	want := time.Date(2050, 8, 8, 2, 1, 18, 0, time.UTC)
	for _, text := range []string{
		"Mon, 08 Aug 2050 02:01:18 GMT", "Monday, 08-Aug-50 02:01:18 GMT", "Mon Aug  8 02:01:18 2050", "Mon Aug 08 02:01:18 2050",
		"MON, 08 aug 2050 02:01:18 gmt", "Thu, 08 Aug 2050 02:01:18 GMT",
	} {
		if got, ok := ParseDate(text); !ok || !got.Equal(want) {
			t.Errorf("%s: %v", text, got)
		}
	}
	for _, text := range []string{
		"", "0", "-1", "Mon, 08  Aug 2050 02:01:18 GMT", "Mon,  08 Aug 2050 02:01:18 GMT", "Mon, 08 Aug 2050 2:01:18 GMT",
		"Mon, 8 Aug 2050 02:01:18 GMT", "Mon, 08 Aug 50 02:01:18 GMT", "Mon 08 Aug 2050 02:01:18 GMT", "Mon, 08-Aug-2050 02:01:18 GMT",
		"Mon, 08 Aug 2050 02:01:18 UTC", "Monday, 08-Aug-50 02:01:18 EST", "Mon, 08 Aug 2050 02:01:18.5 GMT", "Mon, 08 Aug 2050 02.01.18 GMT",
	} {
		if got, ok := ParseDate(text); ok {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestATwoDigitYearReachesFiftyYearsAhead(t *testing.T) {
	for _, years := range []int{-45, 0, 49} {
		want := time.Date(time.Now().Year()+years, 1, 1, 0, 0, 0, 0, time.UTC)
		if got, _ := ParseDate(want.Format(rfc850)); !got.Equal(want) {
			t.Errorf("%v was read as %v", want, got)
		}
	}
}

func TestExpiresLinesThatDisagreeHavePassed(t *testing.T) {
	now := time.Now()
	h := http.Header{"Expires": {"Mon, 08 Aug 2050 02:01:18 GMT", "Mon, 08 Aug 2050 02:01:19 GMT"}}
	if f, explicit := Stated(h, &Directives{}, now, now); !explicit || f.Lifetime != 0 {
		t.Errorf("%+v", f)
	}
}

func FuzzDate(f *testing.F) {
	f.Add("Mon, 08 Aug 2050 02:01:18 GMT")
	f.Add("Monday, 08-Aug-50 02:01:18 GMT")
	f.Fuzz(func(t *testing.T, text string) {
		date, ok := ParseDate(text)
		if again, _ := ParseDate(date.Format(http.TimeFormat)); ok && !again.Equal(date) {
			t.Fatalf("%q: %v, then %v", text, date, again)
		}
	})
}
