package httpcache

import (
	"net/http"
	"strings"
	"time"
)

const rfc850 = "Monday, 02-Jan-06 15:04:05 GMT"

// ParseDate reads the three forms of RFC 9110 section 5.6.7 and nothing else, but
// in any letter case (RFC 9111 section 4.2). http.ParseTime also takes other
// zones, spare spaces and short numbers.
func ParseDate(text string) (time.Time, bool) {
	text = strings.ToUpper(text)
	for _, layout := range [...]string{http.TimeFormat, rfc850, time.ANSIC, "Mon Jan 02 15:04:05 2006"} {
		date, err := time.Parse(layout, text)
		if err != nil || !strings.EqualFold(afterWeekday(date.Format(layout)), afterWeekday(text)) {
			continue
		}
		if layout == rfc850 && date.Year()+100 <= time.Now().Year()+50 { // two digits reach 50 years ahead
			date = date.AddDate(100, 0, 0)
		}
		return date, true
	}
	return time.Time{}, false
}

func afterWeekday(date string) string {
	_, rest, _ := strings.Cut(date, " ")
	return rest
}

// dateOf reads a field that holds one date. Lines that disagree hold none.
func dateOf(lines []string) (time.Time, bool) {
	if len(lines) == 0 {
		return time.Time{}, false
	}
	for _, line := range lines[1:] {
		if line != lines[0] {
			return time.Time{}, false
		}
	}
	return ParseDate(lines[0])
}
