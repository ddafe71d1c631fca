package admin

import (
	"embed"
	"io/fs"
	"net/http"
)

//go:embed dashboard
var dashboardFiles embed.FS

const dashboardPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// mountDashboard serves the page and its files, which hold no data. Without the
// token the page comes with status 401, and asks for it.
func mountDashboard(mux *http.ServeMux, statusFor func(*http.Request) int) {
	files, _ := fs.Sub(dashboardFiles, "dashboard")
	mux.HandleFunc("GET /assets/{file}", func(w http.ResponseWriter, r *http.Request) {
		setDashboardFields(w.Header())
		http.ServeFileFS(w, r, files, r.PathValue("file"))
	})
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		page, _ := fs.ReadFile(files, "index.html")
		status := statusFor(r)
		if status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		setDashboardFields(w.Header())
		w.WriteHeader(status)
		_, _ = w.Write(page)
	})
}

func setDashboardFields(h http.Header) {
	h.Set("Content-Security-Policy", dashboardPolicy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-cache") // an upgrade must not mix old scripts with new
}
