//go:build linux

// Package server measures the built binary beside nginx and Varnish. Each server
// has one core and the load has another; docs/performance.md gives the method.
package server

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

const (
	serverCore, loadCore = "0", "1"
	cipherSuite          = "TLS_AES_128_GCM_SHA256"
)

func TestMain(m *testing.M) { os.Exit(bb.Main(m)) }

// server is a cache under measurement.
type server struct {
	name, url string
	pid       int
	tlsURL    string
	cacheDir  string
	behind    *server // whose CPU counts too
}

func tool(b *testing.B, name string) string {
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	b.Fatalf("%s is not installed; `make bench` installs it", name)
	return ""
}

// openDir is a directory that workers can use after they have dropped root.
func openDir(b *testing.B) string {
	dir, err := os.MkdirTemp("", "ravencache-bench-")
	if err == nil {
		err = os.Chmod(dir, 0o777)
	}
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func write(b *testing.B, dir, name, text string) string {
	if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
		b.Fatal(err)
	}
	return filepath.Join(dir, name)
}

func freeAddress(b *testing.B) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		b.Fatal(err)
	}
	defer l.Close()
	return l.Addr().String()
}

func launch(b *testing.B, name, core, address string, command ...string) server {
	p := bb.Spawn(b, "taskset", append([]string{"-c", core}, command...)...)
	bb.Eventually(b, name, func() bool { return bb.Try(b.Context(), http.MethodGet, "http://"+address+"/up", nil).Err == nil })
	return server{name: name, url: "http://" + address, pid: p.PID()}
}

// runNginx starts one worker. DIR in the directives is a directory of its own.
func runNginx(b *testing.B, core, shared, location string) server {
	dir, address, tlsAddress := openDir(b), freeAddress(b), freeAddress(b)
	bb.Certify(b, dir, "localhost")
	conf := write(b, dir, "nginx.conf", strings.ReplaceAll(fmt.Sprintf(`daemon off; worker_processes 1; pid DIR/pid; error_log DIR/error.log;
events { worker_connections 8192; }
http {
  access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000; open_file_cache max=30000 inactive=10m; open_file_cache_valid 10m;
  client_body_temp_path DIR/t1; proxy_temp_path DIR/t2; fastcgi_temp_path DIR/t3; uwsgi_temp_path DIR/t4; scgi_temp_path DIR/t5;
  %s
  ssl_certificate DIR/cert.pem; ssl_certificate_key DIR/key.pem; ssl_protocols TLSv1.3; ssl_conf_command Ciphersuites `+cipherSuite+`;
  server { listen %s; listen %s ssl http2; location / { %s } }
}
worker_rlimit_nofile %d;`, shared, address, tlsAddress, location, descriptorLimit()), "DIR", dir))
	s := launch(b, "nginx", core, address, tool(b, "nginx"), "-e", dir+"/error.log", "-c", conf)
	s.tlsURL, s.cacheDir = "https://"+tlsAddress, dir+"/cache"
	return s
}

func startNginx(b *testing.B, origin string, size int64, directives ...string) server {
	return runNginx(b, serverCore, fmt.Sprintf(`upstream origin { server %s; keepalive 64; keepalive_requests 100000000; }
  proxy_cache_path DIR/cache levels=1:2 keys_zone=c:32m max_size=%d inactive=1d use_temp_path=off manager_sleep=1ms manager_files=10000;`,
		strings.TrimPrefix(origin, "http://"), size),
		`proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_cache c; proxy_cache_lock on;
    proxy_buffer_size 4k; proxy_buffers 8 64k; proxy_busy_buffers_size 128k; proxy_temp_file_write_size 128k; add_header X-Cache $upstream_cache_status;`+strings.Join(directives, " "))
}

func startVarnish(b *testing.B, origin string) server {
	address := freeAddress(b)
	return launch(b, "varnish", serverCore, address, tool(b, "varnishd"), "-F", "-j", "none", "-n", openDir(b), "-T", "none",
		"-a", address, "-b", strings.TrimPrefix(origin, "http://"), "-s", "malloc,1G")
}

func startRavencache(b *testing.B, origin string, settings ...string) (server, *bb.Node) {
	cert, key, _ := bb.Certify(b, b.TempDir(), "localhost")
	node := bb.StartNode(b, origin, append(settings, "tls.listen=127.0.0.1:0", "tls.cert_file="+cert, "tls.key_file="+key)...)
	return pin("ravencache", node), node
}

// pin restarts a node on the servers' core.
func pin(name string, node *bb.Node) server {
	node.Wrapper = []string{"taskset", "-c", serverCore}
	node.Restart()
	return server{name: name, url: node.URL, pid: node.PID(), tlsURL: "https://" + node.TLSAddress, cacheDir: node.Dir}
}

func procFields(pid int) []string {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
}

// ticks adds fields of /proc/PID/stat, by their numbers in proc(5).
func ticks(pid int, numbers ...int) (total time.Duration) {
	fields := procFields(pid)
	for _, number := range numbers {
		if number-3 < len(fields) {
			n, _ := strconv.Atoi(fields[number-3])
			total += time.Duration(n) * 10 * time.Millisecond
		}
	}
	return total
}

// cpu is the user and system time of a server and its workers.
func (s server) cpu() time.Duration {
	total := ticks(s.pid, 14, 15)
	children, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", s.pid))
	for field := range strings.FieldsSeq(string(children)) {
		child, _ := strconv.Atoi(field)
		total += ticks(child, 14, 15)
	}
	if s.behind != nil {
		total += s.behind.cpu()
	}
	return total
}

// statusKiB reads a line such as VmRSS from /proc/PID/status.
func statusKiB(pid int, name string) (kib float64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), name+":")
	_, _ = fmt.Sscan(rest, &kib)
	return kib
}

func descriptorLimit() (n int) {
	limits, _ := os.ReadFile("/proc/self/limits")
	_, rest, _ := strings.Cut(string(limits), "Max open files")
	_, _ = fmt.Sscan(rest, &n)
	return min(n, 65536)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// report gives one figure, in place of the time of the whole benchmark.
func report(b *testing.B, value float64, unit string) {
	b.ReportMetric(value, unit)
	b.ReportMetric(0, "ns/op")
}
