package mecsim

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
)

const measurementsPath = BasePath + "/queries/layer2_meas"

func get(h http.Handler, target, token string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(http.MethodGet, target, nil)
	request.Header.Set("Authorization", "Bearer "+token)
	reply := httptest.NewRecorder()
	h.ServeHTTP(reply, request)
	return reply
}

func TestRepliesValidateAgainstTheOpenAPIDescriptions(t *testing.T) {
	swing := Swing([]string{"00A1B01", "00A1B02"}, 8, time.Minute)
	for _, name := range []string{"RniAPI-2.1.1.yaml", "AdvantEDGE-rnis-2.2.1.yaml"} {
		t.Run(name, func(t *testing.T) {
			data, err := os.ReadFile(filepath.Join("../../../shared/testdata/rni", name))
			if err != nil {
				t.Skipf("no OpenAPI description: %v", err)
			}
			spec, err := openapi3.NewLoader().LoadFromData(data)
			if err != nil {
				t.Fatal(err)
			}
			item := spec.Paths.Find("/queries/layer2_meas")
			for _, test := range []struct {
				options Options
				target  string
				status  int
				valid   bool
			}{
				{Options{Conditions: swing}, measurementsPath, 200, true},
				{Options{}, measurementsPath, 200, true},
				{Options{}, measurementsPath + "?cell_id=1", 400, true},
				{Options{Token: "t"}, measurementsPath, 401, true},
				{Options{}, BasePath + "/queries/other", 404, true},
				{Options{Conditions: swing, Dialect: Simu5G}, measurementsPath, 200, false}, // as the real one does not
			} {
				reply := get(New(test.options), test.target, "")
				err := openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
					RequestValidationInput: &openapi3filter.RequestValidationInput{
						Request: httptest.NewRequest(http.MethodGet, test.target, nil),
						Route:   &routers.Route{Spec: spec, PathItem: item, Method: http.MethodGet, Operation: item.Get},
					},
					Status:  reply.Code,
					Header:  reply.Header(),
					Body:    io.NopCloser(bytes.NewReader(reply.Body.Bytes())),
					Options: &openapi3filter.Options{IncludeResponseStatus: true},
				})
				if reply.Code != test.status || (err == nil) != test.valid {
					t.Errorf("%s, dialect %d: status %d, validation error %v", test.target, test.options.Dialect, reply.Code, err)
				}
			}
		})
	}
}

// The descriptions allow unknown members, so only the text shows a misspelt one.
func TestDialects(t *testing.T) {
	const (
		standardUE = `[{"ecgi":{"plmn":{"mcc":"001","mnc":"01"},"cellId":"000001F"},"associateId":{"type":1,"value":"192.0.2.7"}`
		simu5GUE   = `{"ecgi":{"plmn":{"mcc":"001","mnc":"01"},"cellId":31},"associatedId":{"type":"1","value":"192.0.2.7"},"dl_nongbr_throughput_ue":1050000}`
	)
	for dialect, replies := range map[Dialect][]string{
		Standard: {
			`{"timeStamp":{"seconds":100,"nanoSeconds":0},"cellUEInfo":` + standardUE + `,"dl_nongbr_throughput_ue":8400}]}`,
			`{"timeStamp":{"seconds":101,"nanoSeconds":0},"cellUEInfo":` + standardUE + `}]}`,
			`{"timeStamp":{"seconds":102,"nanoSeconds":0}}`,
		},
		Simu5G: {
			`{"timeStamp":{"seconds":0,"nanoSeconds":0},"cellUEInfo":` + simu5GUE + `}`,
			`{"timeStamp":{"seconds":1,"nanoSeconds":0},"cellUEInfo":` + simu5GUE + `}`,
			`{"timeStamp":{"seconds":2,"nanoSeconds":0}}`,
		},
	} {
		now := time.Unix(100, 0)
		activeIdleGone := [][]UE{{{"192.0.2.7", "000001F", 8400}}, {{"192.0.2.7", "000001F", 0}}, nil}
		h := New(Options{
			Dialect:    dialect,
			Now:        func() time.Time { return now },
			Conditions: func(elapsed time.Duration) []UE { return activeIdleGone[elapsed/time.Second] },
		})
		for _, want := range replies {
			if got := strings.TrimSpace(get(h, measurementsPath, "").Body.String()); got != want {
				t.Errorf("\n got %s\nwant %s", got, want)
			}
			now = now.Add(time.Second)
		}
	}
}

func TestTokens(t *testing.T) {
	now := time.Unix(100, 0)
	h := New(Options{Token: "fixed", ClientID: "edge", ClientSecret: "secret", Now: func() time.Time { return now }})
	ask := func(form string) (granted tokenReply) {
		request := httptest.NewRequest(http.MethodPost, TokenPath, strings.NewReader(form))
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		reply := httptest.NewRecorder()
		h.ServeHTTP(reply, request)
		if err := json.Unmarshal(reply.Body.Bytes(), &granted); err != nil {
			t.Fatal(err)
		}
		return granted
	}
	for form, want := range map[string]string{
		"grant_type=client_credentials&client_id=edge&client_secret=wrong": "invalid_client",
		"grant_type=password&client_id=edge&client_secret=secret":          "unsupported_grant_type",
	} {
		if got := ask(form); got != (tokenReply{Error: want}) {
			t.Errorf("%s: %+v, want %s", form, got, want)
		}
	}
	granted := ask("grant_type=client_credentials&client_id=edge&client_secret=secret").AccessToken
	for token, want := range map[string]int{"": 401, "wrong": 401, "fixed": 200, granted: 200} {
		if got := get(h, "/mec_service_mgmt/v1/services", token).Code; got != want {
			t.Errorf("token %q: status %d, want %d", token, got, want)
		}
	}
	now = now.Add(tokenLifetime)
	if got := get(h, measurementsPath, granted).Code; got != http.StatusUnauthorized {
		t.Errorf("expired token: status %d", got)
	}
}

func TestSwing(t *testing.T) {
	swing := Swing([]string{"A", "B"}, 200, 4*time.Minute)
	for _, test := range []struct {
		elapsed time.Duration
		cell    string
		median  float64
	}{
		{0, "A", goodKbps}, {0, "B", poorKbps}, {2 * time.Minute, "A", poorKbps}, {2 * time.Minute, "B", goodKbps}, {4 * time.Minute, "A", goodKbps},
	} {
		var active []float64
		addresses := map[string]bool{}
		for _, ue := range swing(test.elapsed) {
			addresses[ue.Address] = true
			if ue.Cell == test.cell && ue.Kbps > backgroundKbps {
				active = append(active, ue.Kbps)
			}
		}
		slices.Sort(active)
		if ratio := active[len(active)/2] / test.median; ratio < 0.8 || ratio > 1.25 || len(active) < 100 || len(active) > 140 || len(addresses) != 400 {
			t.Errorf("%+v: median off by %.2f, %d of 200 active, %d addresses", test, ratio, len(active), len(addresses))
		}
	}
	if first, second := swing(time.Minute), swing(time.Minute); !slices.Equal(first, second) {
		t.Error("the same moment gave different UEs")
	}
}
