package origin

import (
	"errors"
	"net/http"
	"net/url"
	"testing"
	"time"
)

func TestAServersState(t *testing.T) {
	var r record
	now, unavailable := time.Now(), &http.Response{StatusCode: http.StatusServiceUnavailable}
	want := func(state, cause string) {
		t.Helper()
		if h := r.read(now); h.State != state || h.Error != cause {
			t.Errorf("got %+v, want %s %q", h, state, cause)
		}
	}
	want(StateUnknown, "")
	r.noteAnswer(time.Millisecond)
	r.noteFailure(now, unavailable, nil)
	want(StateOK, "")
	r.noteFailure(now, unavailable, nil)
	want(StateFailing, "it answers 503 Service Unavailable")
	r.noteAnswer(time.Millisecond)
	want(StateOK, "")
	r.noteFailure(now, nil, &url.Error{Op: "Get", URL: "/a?token=secret", Err: errors.New("refused")})
	want(StateFailing, "refused")
	now = now.Add(failureLasts + time.Second)
	want(StateUnknown, "")
}
