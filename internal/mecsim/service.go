// Package mecsim is a small ETSI MEC 012 Radio Network Information service with
// made-up radio conditions, for the demo and for tests.
//
//	cells := []string{"00A1B01", "00A1B02"}
//	handler := mecsim.New(mecsim.Options{Conditions: mecsim.Swing(cells, 40, 4*time.Minute)})
//
// A client's rni.url is then the server's URL followed by [BasePath] or, with
// discovery, the server's URL alone.
package mecsim

import (
	"encoding/json"
	"net/http"
	"sync"
	"time"
)

const (
	// BasePath is the base of the MEC 012 API.
	BasePath = "/rni/v2"
	// TokenPath is the OAuth 2 token endpoint.
	TokenPath = "/oauth2/token"
)

// UE is a handset at one moment.
type UE struct {
	// Address is the subscriber's IPv4 address.
	Address string
	// Cell is a cell id in hexadecimal. The Simu5G dialect sends its numeric value.
	Cell string
	// Kbps is the downlink throughput, or 0 while the handset is idle.
	Kbps float64
}

// Conditions gives the attached UEs at a time since the service started. It is
// called from one goroutine at a time.
type Conditions func(elapsed time.Duration) []UE

// Options configures a service. The zero value is an open service without UEs.
type Options struct {
	Conditions Conditions
	Dialect    Dialect
	// Token, if set, is a bearer token that is always accepted.
	Token string
	// ClientID and ClientSecret, if set, obtain bearer tokens at TokenPath.
	ClientID, ClientSecret string
	// Now is the clock. Nil means time.Now.
	Now func() time.Time
}

type service struct {
	Options
	started time.Time

	mu           sync.Mutex
	lastActive   map[string]float64 // by address, for the Simu5G dialect
	granted      string
	grantedUntil time.Time
}

// New returns a service that answers layer 2 measurement queries under
// BasePath, Mp1 service discovery, and token requests.
func New(o Options) http.Handler {
	if o.Now == nil {
		o.Now = time.Now
	}
	if o.Conditions == nil {
		o.Conditions = func(time.Duration) []UE { return nil }
	}
	s := &service{Options: o, started: o.Now()}
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+BasePath+"/queries/layer2_meas", s.authorised(s.serveMeasurements))
	mux.HandleFunc("GET /mec_service_mgmt/v1/services", s.authorised(serveRegistry))
	mux.HandleFunc("POST "+TokenPath, s.serveToken)
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		writeProblem(w, http.StatusNotFound, "try GET "+BasePath+"/queries/layer2_meas")
	})
	return mux
}

func (s *service) serveMeasurements(w http.ResponseWriter, r *http.Request) {
	if r.URL.RawQuery != "" {
		writeProblem(w, http.StatusBadRequest, "this service has no filters")
		return
	}
	writeJSON(w, http.StatusOK, "application/json", s.measure())
}

func (s *service) measure() l2Meas {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.Now()
	elapsed := now.Sub(s.started)
	ues := s.Conditions(elapsed)
	if s.Dialect == Simu5G {
		return s.simu5GReply(elapsed, ues)
	}
	return standardReply(now, ues)
}

type serviceInfo struct {
	SerName     string `json:"serName"`
	State       string `json:"state"`
	SerCategory struct {
		Name string `json:"name"`
	} `json:"serCategory"`
	TransportInfo struct {
		Type     string `json:"type"`
		Endpoint struct {
			URIs []string `json:"uris"`
		} `json:"endpoint"`
	} `json:"transportInfo"`
}

// serveRegistry gives the part of ETSI GS MEC 011's ServiceInfo that finding a service takes.
func serveRegistry(w http.ResponseWriter, r *http.Request) {
	scheme := "http://"
	if r.TLS != nil {
		scheme = "https://"
	}
	rni := serviceInfo{SerName: "mecsim", State: "ACTIVE"}
	rni.SerCategory.Name = "RNI"
	rni.TransportInfo.Type = "REST_HTTP"
	rni.TransportInfo.Endpoint.URIs = []string{scheme + r.Host + BasePath}
	writeJSON(w, http.StatusOK, "application/json", []serviceInfo{rni})
}

type problemDetails struct {
	Status int    `json:"status"`
	Title  string `json:"title"`
	Detail string `json:"detail"`
}

func writeProblem(w http.ResponseWriter, status int, detail string) {
	writeJSON(w, status, "application/problem+json", problemDetails{status, http.StatusText(status), detail})
}

func writeJSON[T any](w http.ResponseWriter, status int, contentType string, body T) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // fails only if the client has gone
}
