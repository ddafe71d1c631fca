// Package admin serves the operator's address: health, metrics, the API and
// the dashboard.
package admin

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/api"
	"ravencache/internal/config"
	"ravencache/internal/health"
	"ravencache/internal/stats"
	"ravencache/internal/warm"
)

const (
	maxBody  = 16 << 20
	maxRungs = 64
)

// Node is what the routes need of a node.
type Node interface {
	Ready() bool
	Problems() []health.Problem
	AdminToken() string
	Status() api.Status
	Quality(kbps []int) api.Quality
	Overview(ctx context.Context) api.Overview
	Purge(ctx context.Context, r api.PurgeRequest) (api.PurgeResult, error)
	Tail(ctx context.Context, r api.TailRequest) (api.Tail, error)
	Forget(ctx context.Context, name string) (api.ForgetResult, error)
	Why(ctx context.Context, url, origin string) (api.Why, error)
}

// NewServer makes the server for the admin address.
func NewServer(n Node, counters *stats.Counters, warmer *warm.Warmer, log *zap.Logger) *http.Server {
	guarded := http.NewServeMux()
	guarded.Handle("GET /metrics", metricsHandler(n, counters))
	guarded.Handle("GET /api/status", route(func(*http.Request) (api.Status, error) { return n.Status(), nil }))
	guarded.Handle("GET /api/overview", route(func(r *http.Request) (api.Overview, error) { return n.Overview(r.Context()), nil }))
	guarded.Handle("GET /api/quality", route(func(r *http.Request) (api.Quality, error) {
		kbps, err := parseLadder(r.FormValue("kbps"))
		if err != nil {
			return api.Quality{}, err
		}
		return n.Quality(kbps), nil
	}))
	guarded.Handle("GET /api/why", route(func(r *http.Request) (api.Why, error) {
		return n.Why(r.Context(), r.FormValue("url"), r.FormValue("origin"))
	}))
	guarded.Handle("POST /api/purge", routeWithBody(n.Purge))
	guarded.Handle("POST /api/tail", routeWithBody(n.Tail))
	guarded.Handle("DELETE /api/nodes/{name}", route(func(r *http.Request) (api.ForgetResult, error) {
		return n.Forget(r.Context(), r.PathValue("name"))
	}))
	guarded.Handle("POST /api/warm", routeWithBody(func(_ context.Context, r api.WarmRequest) (api.WarmJob, error) { return warmer.Submit(r) }))
	guarded.Handle("GET /api/warm", route(func(*http.Request) ([]api.WarmJob, error) { return warmer.Jobs(), nil }))
	guarded.Handle("GET /api/warm/{id}", route(warmJob(warmer)))
	guarded.Handle("DELETE /api/warm/{id}", route(warmJob(warmer)))

	open := http.NewServeMux()
	open.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	open.Handle("GET /readyz", Readiness(n))
	mountDashboard(open, func(r *http.Request) int {
		status, _ := authorize(n.AdminToken(), r)
		return status
	})
	open.Handle("/", guard(n, guarded))
	errorLog, _ := zap.NewStdLogAt(log, zap.DebugLevel)
	return &http.Server{
		Handler: open, ErrorLog: errorLog, MaxHeaderBytes: 64 << 10,
		ReadTimeout: 30 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
	}
}

// Readiness answers /readyz. It is 200 for a node that serves in spite of problems, unless the query says strict.
func Readiness(n Node) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !n.Ready() {
			http.Error(w, "starting or draining", http.StatusServiceUnavailable)
			return
		}
		var problems []string
		for _, p := range n.Problems() {
			if p.Degraded != "" && !slices.Contains(problems, p.Degraded) {
				problems = append(problems, p.Degraded)
			}
		}
		if len(problems) == 0 {
			_, _ = io.WriteString(w, "ok\n")
			return
		}
		if r.URL.Query().Has("strict") {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		for _, problem := range problems {
			fmt.Fprintln(w, "degraded:", problem)
		}
	}
}

func guard(n Node, next http.Handler) http.Handler {
	sameOrigin := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		status, why := authorize(n.AdminToken(), r)
		if status == http.StatusOK && sameOrigin.Check(r) != nil {
			status, why = http.StatusForbidden, "a page of another site may not use this API"
		}
		if status == http.StatusOK {
			next.ServeHTTP(w, r)
			return
		}
		if status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
		reply(w, status, api.Refusal{Error: why})
	})
}

// authorize without a token insists on a loopback Host: otherwise a page could
// point its own name at 127.0.0.1 and count as the same origin.
func authorize(token string, r *http.Request) (status int, why string) {
	if token == "" {
		if !config.IsLoopback((&url.URL{Host: r.Host}).Hostname()) {
			return http.StatusForbidden, "without admin.token this address answers only to localhost"
		}
		return http.StatusOK, ""
	}
	scheme, offered, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	want, got := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(offered))
	if !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(want[:], got[:]) != 1 {
		return http.StatusUnauthorized, "the admin token is missing or wrong"
	}
	return http.StatusOK, ""
}

var errNoSuchJob = errors.New("no such job")

// route serves a function whose errors are all the caller's.
func route[Answer any](answer func(*http.Request) (Answer, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch result, err := answer(r); {
		case errors.Is(err, errNoSuchJob):
			reply(w, http.StatusNotFound, api.Refusal{Error: err.Error()})
		case err != nil:
			reply(w, http.StatusBadRequest, api.Refusal{Error: err.Error()})
		default:
			reply(w, http.StatusOK, result)
		}
	}
}

func routeWithBody[Body, Answer any](answer func(context.Context, Body) (Answer, error)) http.HandlerFunc {
	return route(func(r *http.Request) (result Answer, err error) {
		var body Body
		decoder := json.NewDecoder(http.MaxBytesReader(nil, r.Body, maxBody))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&body); err != nil {
			return result, fmt.Errorf("the body is not the JSON that this route takes: %w", err)
		}
		return answer(r.Context(), body)
	})
}

func reply[Answer any](w http.ResponseWriter, status int, answer Answer) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(answer)
}

func warmJob(warmer *warm.Warmer) func(*http.Request) (api.WarmJob, error) {
	return func(r *http.Request) (api.WarmJob, error) {
		id, _ := strconv.Atoi(r.PathValue("id"))
		if r.Method == http.MethodDelete {
			warmer.Cancel(id)
		}
		for _, job := range warmer.Jobs() {
			if job.ID == id {
				return job, nil
			}
		}
		return api.WarmJob{}, errNoSuchJob
	}
}

func parseLadder(text string) (kbps []int, err error) {
	for field := range strings.SplitSeq(text, ",") {
		rung, err := strconv.Atoi(strings.TrimSpace(field))
		if err != nil || rung <= 0 || rung > 1e7 || len(kbps) == maxRungs {
			return nil, fmt.Errorf("kbps must list 1 to %d bit rates, like kbps=400,1200,2500", maxRungs)
		}
		kbps = append(kbps, rung)
	}
	slices.Sort(kbps)
	return kbps, nil
}
